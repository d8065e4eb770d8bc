import { parseLastTurn } from "../../steps/turns.js";
import type { DataRecord, GradingRow, Solution } from "../record.js";
import { FIELDS, type Field, type SourceFile } from "../source.js";
import { InvalidRowError, isBadRow, orBadRow } from "../table/bad-row.js";
import { isBlank, readCellText, scalarText } from "../table/cells.js";
import { Columns, columnKey } from "../table/columns.js";
import { isObject, type Row } from "../table/table.js";
import { NO_ANSWER, readAnswerCell } from "./answer-cell.js";
import { finalReply, imagesInChat, lastMessageText, readChat } from "./chat.js";
import { mayBelongToProblem, quoteForShell } from "./column-hints.js";
import { readContext } from "./context.js";
import { decimalCommaReader } from "./decimal-commas.js";
import { detectLayout } from "./detect.js";
import { type ColumnRole, type FieldCells, FieldMap } from "./field-map.js";
import { readGradingFields, withGrade } from "./grading-fields.js";
import { groundTruthAsText, readGradingRow, withoutThousandsSeparators } from "./grading-row.js";
import { withoutInstructions } from "./instructions.js";
import { detectLabelStyle } from "./label-style.js";
import type { DatasetLayout } from "./layout.js";
import { readModelSolutions, withCorrectnessAndScores } from "./model-solutions.js";
import { detectNumbering, readOptions, toOptionLetter, withOptions } from "./options.js";
import { readCorrectness } from "./step-labels.js";
import { extractSolutionAnswer, isWorkedSolution, readSteps } from "./worked-solution.js";

/** Which columns fed each field in a file's first rows, and which fed none. */
export interface ColumnMapping {
  fields: Partial<Record<ColumnRole, string[]>>;
  unused: string[];
}

type ProblemAndAnswer = { problem: string; answer: string | undefined };

/** Turns the rows of one file into records. The layout and the columns are detected from its first rows. */
export class RecordReader {
  readonly layout: DatasetLayout;
  private readonly unwrap: DatasetLayout["unwrap"];
  private readonly sample: readonly Columns[];
  private readonly fields: FieldMap;
  private readonly labelStyle: ReturnType<typeof detectLabelStyle>;
  private readonly withDecimalPoint: ReturnType<typeof decimalCommaReader>;
  private readonly optionNumbering: ReturnType<typeof detectNumbering>;
  /** Columns such as image_1 and image_2, in their order. */
  private readonly numberedImages: string[];

  /** `delimiter` is that of a CSV or TSV file. */
  constructor(
    private readonly sourceFile: SourceFile,
    rows: readonly Row[],
    delimiter?: string,
  ) {
    const outer = detectLayout(
      rows.map(({ value }) => new Columns(value)),
      sourceFile.fields,
    );
    // A column that the user names refers to the outer row, so such a row is not unwrapped.
    this.unwrap = sourceFile.fields?.problem ? undefined : outer.unwrap;
    const sample = rows.map((row) => this.toColumns(row));
    this.sample = sample;
    this.layout = this.unwrap ? { ...detectLayout(sample, sourceFile.fields), name: outer.name } : outer;
    this.fields = new FieldMap(sourceFile, this.layout, sample);
    this.labelStyle = detectLabelStyle(sourceFile, this.layout, this.fields, sample);
    const answers = sample.map((row) => this.fields.rawCell("answer", row));
    this.withDecimalPoint = delimiter ? decimalCommaReader(sourceFile, delimiter, answers) : (_, answer) => answer;
    this.optionNumbering = detectNumbering(sample.flatMap((row) => this.#readChoice(row) ?? []));
    const keys = new Set(sample.flatMap(({ header }) => header.names.map(columnKey)));
    this.numberedImages = [...keys]
      .filter((key) => /^image\d+$/.test(key))
      .sort((a, b) => a.localeCompare(b, "en", { numeric: true }));
  }

  toColumns({ value }: Row): Columns {
    const columns = new Columns(value);
    return this.unwrap ? new Columns(this.unwrap(columns)) : columns;
  }

  get mapping(): ColumnMapping {
    const fields: ColumnMapping["fields"] = {};
    for (const field of [...FIELDS, "attempts"] as const) {
      const names = new Set(this.sample.flatMap((row) => this.#sourceColumns(field, row)));
      if (names.size > 0) fields[field] = [...names];
    }
    const used = new Set(Object.values(fields).flatMap((names) => names.flatMap((name) => [name, name.split(".")[0]])));
    const all = new Set(this.sample.flatMap(({ header }) => header.names));
    return { fields, unused: [...all].filter((name) => !used.has(name)) };
  }

  #sourceColumns(field: ColumnRole, row: Columns): string[] {
    const names = this.fields.sourceColumns(field, row);
    if (field === "images" && names.length === 0) return row.header.among(this.numberedImages);
    if (field === "problem" && this.#isInstruction(row)) return [...names, ...row.header.among(["input"])];
    if (field === "options" && !this.#readChoice(row)?.options.length) return [];
    return field === "context" && readContext(this.fields.rawCell(field, row)) === "" ? [] : names;
  }

  #readChoice(row: Columns): { options: string[]; gold: unknown } | undefined {
    const choice = orBadRow(0, () => {
      const { options, answer } = this.fields.readCells(row);
      return { options: readOptions(options), gold: answer };
    });
    return isBadRow(choice) ? undefined : choice;
  }

  get goldWarning(): string | undefined {
    const warning = this.fields.isNamed("answer") ? undefined : this.fields.gold?.warning;
    return warning && `${warning} Name the gold's column with --set ${this.sourceFile.setting}.fields.answer=COLUMN`;
  }

  /** The column of a model's replies, if it was found by what it holds. */
  get replyColumn(): string | undefined {
    return this.fields.replyColumns.byModel[0];
  }

  stepsColumn(row: Columns): string | undefined {
    return this.layout.modelSolutions
      ? row.header.find("steps") && "steps"
      : this.fields.sourceColumns("steps", row)[0];
  }

  get replyWarning(): string | undefined {
    const { byModel, undecided } = this.fields.replyColumns;
    const [chosen] = byModel;
    const others = [...byModel.slice(1), ...undecided].map(quoteForShell);
    const setting = `--set ${this.sourceFile.setting}.fields.solution`;
    if (others.length === 0) return undefined;
    return chosen
      ? `the replies are read from ${quoteForShell(chosen)}, though ${others.join(", ")} may hold some too. Name the column with ${setting}=COLUMN`
      : `${others.join(", ")} may hold a model's replies, and is not read. To read it, give ${setting}=${others[0]}`;
  }

  /** A warning for each ambiguous guess about the file, with the setting that overrides it. */
  get warnings(): string[] {
    const { fields, unused } = this.mapping;
    const setting = `--set ${this.sourceFile.setting}.fields`;
    const [problem] = fields.problem ?? [];
    const isGuessed = (field: Field): boolean => !this.fields.isNamed(field) && !this.layout.reads;
    const possibleContext =
      problem && isGuessed("context") ? unused.filter((name) => mayBelongToProblem(name, problem, this.sample)) : [];
    const goldFrom = !fields.answer && this.#doubtfulGoldSource(fields.solution?.[0]);
    return [
      this.goldWarning,
      this.replyWarning,
      this.labelStyle.warning,
      isGuessed("answer") &&
        goldFrom &&
        `no column holds a gold answer, so it is taken from ${goldFrom}. If a model wrote that, it may be wrong. Name the gold's column with ${setting}.answer=COLUMN`,
      !this.optionNumbering.isSure &&
        `its answers are read as indexes among the options, ${this.optionNumbering.numbering}, though its first rows fit another reading too. If that is wrong, write them as letters.`,
      ...possibleContext.map(
        (name) =>
          `the column ${quoteForShell(name)} may be part of the problem, and is not read. Add it with ${setting}.context=${quoteForShell(name)}, or say that there is none with ${setting}.context=none`,
      ),
    ].filter((warning) => typeof warning === "string");
  }

  /** Where the gold answer of a file without such a column comes from, if a model may have written that. */
  #doubtfulGoldSource(solutionColumn: string | undefined): string | undefined {
    if (this.sample.some((row) => finalReply(this.fields.rawCell("problem", row))))
      return "the assistant's last message";
    const namesModel = this.sample.some((row) => row.first(["model", "model_name", "generator"]) !== undefined);
    return namesModel ? solutionColumn : undefined;
  }

  read(row: number, position: number, columns: Columns): DataRecord {
    const cells = this.fields.readCells(columns);
    // Beside an answer, a closing assistant message is more often the start of a reply than a worked solution.
    if (cells.answer === undefined) cells.solution ??= finalReply(cells.problem);
    const question = this.#readQuestion(cells, columns);
    if (question === "") throw this.fields.missingError("problem", columns);
    const { split, need, forOwnGrader } = this.sourceFile;
    const modelSolutions =
      this.layout.modelSolutions?.(columns, this.labelStyle.firstErrorFrom) ??
      readModelSolutions(cells, this.labelStyle, split);
    const isStored = forOwnGrader && this.#passesGoldAsStored(cells);
    const { answer, worked } = isStored
      ? { answer: groundTruthAsText(cells.answer), worked: cells.solution }
      : readGold(cells, modelSolutions.length > 0);
    const gold = isStored ? answer : answer && this.withDecimalPoint(row, answer);
    const withChoices = this.#applyOptions(question, gold, cells);
    const record: DataRecord = {
      id: readName(cells.id) || String(position),
      row,
      problem: withChoices.problem,
      solutions: [],
    };
    const subset = readName(cells.subset);
    if (withChoices.answer) record.answer = withChoices.answer;
    if (forOwnGrader) record.grading = this.#readGradingRow(columns, isStored ? undefined : record.answer);
    if (subset) record.subset = subset;
    if (cells.skeleton !== undefined || cells.problemType !== undefined)
      Object.assign(record, readGradingFields(cells));
    // A command that judges solutions also takes a bare answer as a solution.
    record.solutions =
      modelSolutions.length > 0
        ? withGrade(withCorrectnessAndScores(modelSolutions, cells), cells)
        : referenceSolutions(readSteps(worked, split), need === "solutions" ? undefined : answer);
    return record;
  }

  /** For grading: the problem may be missing, and a gold answer that is a worked solution is kept whole. */
  readForGrading(columns: Columns): ProblemAndAnswer & { grading?: GradingRow } {
    const cells = this.fields.readCells(columns);
    const question = orBadRow(0, () => ({ text: this.#readQuestion(cells, columns) }));
    const problem = isBadRow(question) ? "" : question.text;
    const { forOwnGrader } = this.sourceFile;
    if (forOwnGrader && this.#passesGoldAsStored(cells))
      return { problem, answer: groundTruthAsText(cells.answer), grading: this.#readGradingRow(columns) };
    const isPlain = typeof cells.answer !== "object" && !/^\s*\[\s*['"]/.test(scalarText(cells.answer));
    const read = this.#applyOptions(problem, isPlain ? scalarText(cells.answer) : readAnswerCell(cells.answer), cells);
    if (!forOwnGrader) return read;
    const answer = isWorkedSolution(read.answer ?? "") ? extractSolutionAnswer(read.answer!) : read.answer;
    return { ...read, grading: this.#readGradingRow(columns, answer || undefined) };
  }

  /** The user's grader gets the gold as the file has it, unless that is a worked solution or stands for an option. */
  #passesGoldAsStored({ answer, options }: FieldCells): boolean {
    if (this.layout.name === "verl") return true;
    return answer !== undefined && options === undefined && !isWorkedSolution(scalarText(answer).trim());
  }

  #readGradingRow(columns: Columns, extractedGold?: string): GradingRow {
    const read = (["problem", "answer", "images", "attempts", "steps"] as const).flatMap((field) =>
      this.#sourceColumns(field, columns),
    );
    const gold = withoutThousandsSeparators(extractedGold) ?? this.fields.storedCell("answer", columns);
    return readGradingRow(columns, gold, read);
  }

  #applyOptions(question: string, answer: string | undefined, cells: FieldCells): ProblemAndAnswer {
    const options = readOptions(cells.options);
    if (options.length === 0) return { problem: question, answer };
    return {
      problem: withOptions(question, options),
      answer: answer && toOptionLetter(answer, options, this.optionNumbering.numbering),
    };
  }

  /** What a row holds for its images: in their column, else in numbered columns, else in the problem's chat. */
  imagesCell(columns: Columns): unknown {
    const cell = this.fields.rawCell("images", columns);
    if (cell !== undefined || this.fields.isNamed("images")) return cell;
    const numbered = this.numberedImages.map((name) => columns.get(name)).filter((one) => !isBlank(one));
    return numbered.length > 0 ? numbered : imagesInChat(this.fields.rawCell("problem", columns));
  }

  /** Whether a missing answer or solution is expected: the published set has such rows, or the cell says "proof". */
  mayBeIncomplete(columns: Columns): boolean {
    const cell = this.fields.rawCell("answer", columns);
    return (
      this.layout.hasIncompleteRows === true ||
      (this.sourceFile.need === "answer" && NO_ANSWER.test(scalarText(cell).trim()))
    );
  }

  /** The error for a record that lacks the field that the command needs. */
  missingFieldError(record: DataRecord, columns: Columns, need: SourceFile["need"]): InvalidRowError | undefined {
    if (need === "answer" && record.answer === undefined && !record.grading)
      return this.fields.missingError("answer", columns);
    if (need === "solutions" && record.solutions.length === 0) return this.fields.missingError("solution", columns);
    return undefined;
  }

  /** The problem after its context, without a template or a trainer's instructions. */
  #readQuestion(cells: FieldCells, columns: Columns): string {
    const cell = cells.problem;
    const chat = readChat(cell);
    if (!chat && isObject(cell))
      throw new InvalidRowError(
        `the problem is nested. Name one of ${Object.keys(cell).slice(0, 20).join(", ")} by its dotted path in fields.problem.`,
      );
    const text = chat ? lastMessageText(chat, "user") : readCellText(cell, "problem");
    const turn = parseLastTurn(text)?.user;
    const isPrompt = chat !== undefined || turn !== undefined || cell === columns.value.prompt;
    const input = this.#isInstruction(columns) ? readCellText(columns.get("input"), "input") : "";
    const { forOwnGrader } = this.sourceFile;
    const asked = isPrompt && !forOwnGrader ? withoutInstructions(turn ?? text) : (turn ?? text);
    const system = forOwnGrader && chat && asked ? lastMessageText(chat, "system") : "";
    const question = [system, asked].filter(Boolean).join("\n\n") + (input && `\n\n${input}`);
    const context = readContext(cells.context);
    return question === "" || question.includes(context) ? question : `${context}\n\n${question}`;
  }

  /** Alpaca's rows split a problem into an instruction and its input. */
  #isInstruction(row: Columns): boolean {
    const instruction = row.get("instruction");
    return (
      instruction !== undefined &&
      !this.fields.isNamed("problem") &&
      instruction === this.fields.rawCell("problem", row)
    );
  }
}

/** The answer and the problem's own worked solution, either of which may sit in the other's column. */
function readGold(cells: FieldCells, hasModelSolutions: boolean): { answer: string | undefined; worked: unknown } {
  const stated = readAnswerCell(cells.answer);
  if (isWorkedSolution(stated)) return { answer: extractSolutionAnswer(stated), worked: cells.solution ?? stated };
  const isModelSolution = hasModelSolutions && cells.steps === undefined && cells.attempts === undefined;
  const mayBeWrong = isModelSolution && !readCorrectness(cells.correct).correct;
  // The answer is not taken from a solution that may be wrong, nor from a proof, whose last box is not an answer.
  if (
    stated !== "" ||
    mayBeWrong ||
    /^(?:proof|证明题?)$/i.test(scalarText(cells.answer).trim()) ||
    isBlank(cells.solution)
  )
    return { answer: stated, worked: cells.solution };
  const text = Array.isArray(cells.solution)
    ? readSteps(cells.solution).join("\n\n")
    : readCellText(cells.solution, "solution");
  return { answer: extractSolutionAnswer(text), worked: cells.solution };
}

function referenceSolutions(steps: string[], answer: string | undefined): Solution[] {
  const isBareAnswer = steps.length === 1 && steps[0] === answer;
  return steps.length === 0 || isBareAnswer ? [] : [{ steps, reference: true }];
}

/** An id or a subset. Neither is worth refusing a row for. */
function readName(cell: unknown): string {
  return typeof cell === "object" ? "" : readCellText(cell, "name");
}
