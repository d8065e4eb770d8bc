import { lastTurnOf } from "../../steps/turns.js";
import type { DataRecord, Solution } from "../record.js";
import { FIELDS, type Field, type Reading } from "../source.js";
import { isBadRow, orBadRow, RowFault } from "../table/bad-row.js";
import { isBlank, scalarText, textOf, valuesOf } from "../table/cells.js";
import { Columns, columnKey } from "../table/columns.js";
import { isObject, type Row } from "../table/table.js";
import { attemptsIn, hasLabel, withVerdicts } from "./attempts.js";
import { chatIn, imagesInChat, replyIn, turnOf } from "./chat.js";
import { contextOf } from "./context.js";
import { DecimalCommas } from "./decimal-commas.js";
import { type Cells, FieldMap, type Meaning } from "./fields.js";
import { mayBelongToProblem, quoted } from "./hints.js";
import { withoutInstructions } from "./instructions.js";
import { correctness, type MeaningOfZero } from "./labels.js";
import type { Layout } from "./layout.js";
import { markingOfProblem, withMarks } from "./marking.js";
import { letterOf, numberingOf, optionsOf, withOptions } from "./options.js";
import { recognise } from "./recognise.js";
import { NO_ANSWER, statedAnswer } from "./stated-answer.js";
import { answerIn, isWorked, stepsOf } from "./worked-solution.js";

/** Which columns fed each field in a file's first rows, and which fed none. */
export interface Mapping {
  fields: Partial<Record<Meaning, string[]>>;
  unused: string[];
}

/** Turns the rows of one file into records, by what its first rows show. */
export class RecordReader {
  readonly layout: Layout;
  private readonly wrapper: Layout | undefined;
  private readonly sample: readonly Columns[];
  private readonly fields: FieldMap;
  private readonly zero: MeaningOfZero;
  private readonly decimals: DecimalCommas | undefined;
  private readonly numbers: ReturnType<typeof numberingOf>;
  /** Columns such as image_1 and image_2, in their order. */
  private readonly numberedImages: string[];

  /** `delimiter` is that of a CSV or TSV file. */
  constructor(
    private readonly reading: Reading,
    rows: readonly Row[],
    delimiter?: string,
  ) {
    const outer = recognise(
      rows.map(({ value }) => new Columns(value)),
      reading.fields,
    );
    // Columns that the user names are those of the file as it is.
    this.wrapper = outer.unwrap && !reading.fields?.problem ? outer : undefined;
    const sample = rows.map((row) => this.columnsOf(row));
    this.sample = sample;
    this.layout = this.wrapper ? { ...recognise(sample, reading.fields), name: outer.name } : outer;
    this.fields = new FieldMap(reading, this.layout, sample);
    const labels = sample.flatMap((row) => valuesOf(this.fields.cellOf("labels", row)).flat());
    this.zero = hasLabel(labels, -1) ? "neutral" : "incorrect";
    const answers = sample.map((row) => this.fields.cellOf("answer", row));
    this.decimals = delimiter ? new DecimalCommas(reading, delimiter, answers) : undefined;
    this.numbers = numberingOf(sample.flatMap((row) => this.#choiceIn(row) ?? []));
    const keys = new Set(sample.flatMap(({ header }) => header.names.map(columnKey)));
    this.numberedImages = [...keys]
      .filter((key) => /^image\d+$/.test(key))
      .sort((a, b) => a.localeCompare(b, "en", { numeric: true }));
  }

  columnsOf({ value }: Row): Columns {
    const columns = new Columns(value);
    return this.wrapper ? new Columns(this.wrapper.unwrap!(columns)) : columns;
  }

  get mapping(): Mapping {
    const fields: Mapping["fields"] = {};
    for (const field of [...FIELDS, "attempts"] as const) {
      const names = new Set(this.sample.flatMap((row) => this.#columnsOf(field, row)));
      if (names.size > 0) fields[field] = [...names];
    }
    const used = new Set(Object.values(fields).flatMap((names) => names.flatMap((name) => [name, name.split(".")[0]])));
    const all = new Set(this.sample.flatMap(({ header }) => header.names));
    return { fields, unused: [...all].filter((name) => !used.has(name)) };
  }

  #columnsOf(field: Meaning, row: Columns): string[] {
    const names = this.fields.columnsOf(field, row);
    if (field === "images" && names.length === 0) return row.header.among(this.numberedImages);
    if (field === "problem" && this.#isInstruction(row)) return [...names, ...row.header.among(["input"])];
    if (field === "options" && !this.#choiceIn(row)?.options.length) return [];
    return field === "context" && contextOf(this.fields.cellOf(field, row)) === "" ? [] : names;
  }

  #choiceIn(row: Columns): { options: string[]; gold: unknown } | undefined {
    const choice = orBadRow(0, () => {
      const { options, answer } = this.fields.cellsOf(row);
      return { options: optionsOf(options), gold: answer };
    });
    return isBadRow(choice) ? undefined : choice;
  }

  get doubtOfGold(): string | undefined {
    const doubt = this.fields.isNamed("answer") ? undefined : this.fields.truth?.doubt;
    return doubt && `${doubt} Name the gold's column with --set ${this.reading.setting}.fields.answer=COLUMN`;
  }

  /** What was guessed although the file allows another reading, each with its way out. */
  get doubts(): string[] {
    const { fields, unused } = this.mapping;
    const setting = `--set ${this.reading.setting}.fields`;
    const [problem] = fields.problem ?? [];
    const isGuessed = (field: Field): boolean => !this.fields.isNamed(field) && !this.layout.reads;
    const parts =
      problem && isGuessed("context") ? unused.filter((name) => mayBelongToProblem(name, problem, this.sample)) : [];
    const ofModel = this.sample.some((row) => row.first(["model", "model_name", "generator"]) !== undefined);
    const goldFrom = fields.answer
      ? undefined
      : this.sample.some((row) => replyIn(this.fields.cellOf("problem", row)))
        ? "the assistant's last message"
        : ofModel && fields.solution?.[0];
    return [
      this.doubtOfGold,
      isGuessed("answer") &&
        goldFrom &&
        `no column holds a gold, so it is taken from ${goldFrom}. If a model wrote that, it may be wrong. Name the gold's column with ${setting}.answer=COLUMN`,
      !this.numbers.isSure &&
        `its answers are read as places among the options, ${this.numbers.numbering}, though its first rows fit another reading too. If that is wrong, write them as letters.`,
      ...parts.map(
        (name) =>
          `the column ${quoted(name)} may be part of the problem, and is not read. Add it with ${setting}.context=${quoted(name)}, or say that there is none with ${setting}.context=none`,
      ),
    ].filter((doubt) => typeof doubt === "string");
  }

  read(row: number, position: number, columns: Columns): DataRecord {
    const cells = this.fields.cellsOf(columns);
    // Beside an answer, a closing assistant message is more often the start of a reply than a worked solution.
    if (cells.answer === undefined) cells.solution ??= replyIn(cells.problem);
    const question = this.#questionOf(cells, columns);
    if (question === "") throw this.fields.missing("problem", columns);
    const { split, need } = this.reading;
    const attempts = this.layout.attempts?.(columns) ?? attemptsIn(cells, this.zero, split);
    const { answer, worked } = truthOf(cells, attempts.length > 0);
    const posed = this.#posed(question, answer && (this.decimals?.resolve(row, answer) ?? answer), cells);
    const record: DataRecord = { id: nameOf(cells.id) || String(position), row, problem: posed.problem, solutions: [] };
    const subset = nameOf(cells.subset);
    if (posed.answer) record.answer = posed.answer;
    if (subset) record.subset = subset;
    if (cells.skeleton !== undefined || cells.problemType !== undefined) Object.assign(record, markingOfProblem(cells));
    // To a command that judges solutions, even a bare answer is one.
    record.solutions =
      attempts.length > 0
        ? withMarks(withVerdicts(attempts, cells), cells)
        : referenceOf(stepsOf(worked, split), need === "solutions" ? undefined : answer);
    return record;
  }

  /** For grading alone: the problem may be missing, and a gold that is a worked solution stays one. */
  readPosed(columns: Columns): { problem: string; answer: string | undefined } {
    const cells = this.fields.cellsOf(columns);
    const question = orBadRow(0, () => ({ text: this.#questionOf(cells, columns) }));
    const { answer } = cells;
    const isPlain = typeof answer !== "object" && !/^\s*\[\s*['"]/.test(scalarText(answer));
    return this.#posed(
      isBadRow(question) ? "" : question.text,
      isPlain ? scalarText(answer) : statedAnswer(answer),
      cells,
    );
  }

  #posed(question: string, answer: string | undefined, cells: Cells): { problem: string; answer: string | undefined } {
    const options = optionsOf(cells.options);
    if (options.length === 0) return { problem: question, answer };
    return {
      problem: withOptions(question, options),
      answer: answer && letterOf(answer, options, this.numbers.numbering),
    };
  }

  /** What a row holds for its images: in their column, else in numbered columns, else in the problem's chat. */
  imagesOf(columns: Columns): unknown {
    const cell = this.fields.cellOf("images", columns);
    if (cell !== undefined || this.fields.isNamed("images")) return cell;
    const numbered = this.numberedImages.map((name) => columns.get(name)).filter((one) => !isBlank(one));
    return numbered.length > 0 ? numbered : imagesInChat(this.fields.cellOf("problem", columns));
  }

  /** Whether a row that lacks what is needed is no fault: published sets have such rows, or it says so itself. */
  isGap(columns: Columns): boolean {
    const cell = this.fields.cellOf("answer", columns);
    return this.layout.hasGaps === true || (this.reading.need === "answer" && NO_ANSWER.test(scalarText(cell).trim()));
  }

  /** Why a record is of no use to a command with this need, if it is not. */
  shortfall(record: DataRecord, columns: Columns, need: Reading["need"]): RowFault | undefined {
    if (need === "answer" && record.answer === undefined) return this.fields.missing("answer", columns);
    if (need === "solutions" && record.solutions.length === 0) return this.fields.missing("solution", columns);
    return undefined;
  }

  /** The problem after its context, without a template or a trainer's instructions. */
  #questionOf(cells: Cells, columns: Columns): string {
    const cell = cells.problem;
    const chat = chatIn(cell);
    if (!chat && isObject(cell))
      throw new RowFault(
        `the problem is nested. Name one of ${Object.keys(cell).slice(0, 20).join(", ")} by its dotted path in fields.problem.`,
      );
    const text = chat ? turnOf(chat, "user") : textOf(cell, "problem");
    const turn = lastTurnOf(text)?.user;
    const isPrompt = chat !== undefined || turn !== undefined || cell === columns.value.prompt;
    const input = this.#isInstruction(columns) ? textOf(columns.get("input"), "input") : "";
    const question = (isPrompt ? withoutInstructions(turn ?? text) : text) + (input && `\n\n${input}`);
    const context = contextOf(cells.context);
    return question === "" || question.includes(context) ? question : `${context}\n\n${question}`;
  }

  /** Alpaca's rows part a problem into an instruction and its input. */
  #isInstruction(row: Columns): boolean {
    const instruction = row.get("instruction");
    return (
      instruction !== undefined && !this.fields.isNamed("problem") && instruction === this.fields.cellOf("problem", row)
    );
  }
}

/** The answer and the problem's own worked solution, either of which may sit in the other's column. */
function truthOf(cells: Cells, hasAttempts: boolean): { answer: string | undefined; worked: unknown } {
  const stated = statedAnswer(cells.answer);
  if (isWorked(stated)) return { answer: answerIn(stated), worked: cells.solution ?? stated };
  const solutionIsAttempt = hasAttempts && cells.steps === undefined && cells.attempts === undefined;
  const mayBeWrong = solutionIsAttempt && !correctness(cells.correct).correct;
  // A placeholder says that there is no answer, and a proof's last box is none either.
  if (
    stated !== "" ||
    mayBeWrong ||
    /^(?:proof|证明题?)$/i.test(scalarText(cells.answer).trim()) ||
    isBlank(cells.solution)
  )
    return { answer: stated, worked: cells.solution };
  const text = Array.isArray(cells.solution)
    ? stepsOf(cells.solution).join("\n\n")
    : textOf(cells.solution, "solution");
  return { answer: answerIn(text), worked: cells.solution };
}

function referenceOf(steps: string[], answer: string | undefined): Solution[] {
  const isBareAnswer = steps.length === 1 && steps[0] === answer;
  return steps.length === 0 || isBareAnswer ? [] : [{ steps, reference: true }];
}

/** An id or a subset. Neither is worth refusing a row for. */
function nameOf(cell: unknown): string {
  return typeof cell === "object" ? "" : textOf(cell, "name");
}
