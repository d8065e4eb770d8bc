import { letterAt } from "../../answers/options.js";
import { InputError } from "../../system/errors.js";
import { range } from "../../system/lists.js";
import { COMMON_NAMES, MODEL_SOLUTION_NAMES } from "../field-names.js";
import { FIELDS, type Field, type SourceFile } from "../source.js";
import { InvalidRowError } from "../table/bad-row.js";
import { scalarText } from "../table/cells.js";
import { type Columns, column, columnKey, type Header } from "../table/columns.js";
import { describeColumns, likelyColumn, quoteForShell } from "./column-hints.js";
import { areMostlyFirstErrors, FIRST_ERROR_NAME } from "./first-errors.js";
import { findGoldColumns, type GoldColumns } from "./gold-columns.js";
import type { DatasetLayout } from "./layout.js";
import { findReplyColumns, namesReference, type ReplyColumns } from "./reply-columns.js";

/** `attempts` is the column of model-written solutions, which `fields` cannot name. */
export type ColumnRole = Field | "attempts";

/** A row's cells by what they mean. Blank ones are undefined. */
export type FieldCells = Partial<Record<ColumnRole, unknown>>;

/** `fields.X=none` says that the file has no column for X. */
const NONE = "none";
const MODEL_STEPS_NAME = /(?:solution|model|output|response|reasoning)steps$/;
const OPTION_STEMS = ["", "option_", "choice_", "op"];

/** Where one file keeps each field: in the column that the user named, else the layout's, else a common one. */
export class FieldMap {
  readonly gold: GoldColumns | undefined;
  /** Only if no column is named as one of replies. */
  readonly replyColumns: ReplyColumns = { byModel: [], undecided: [] };
  private readonly names = new Map<ColumnRole, readonly string[]>();
  /** A column for each option, such as A to D. */
  private readonly optionColumns: string[];
  /** Caches the candidate columns that the latest header has, since trying all of them for every row is slow. */
  private latest: { header: Header; names: [ColumnRole, string[]][] } | undefined;

  constructor(
    private readonly sourceFile: SourceFile,
    private readonly layout: DatasetLayout,
    sample: readonly Columns[],
  ) {
    const { file, setting, fields } = sourceFile;
    const has = (name: string): boolean => sample.some((row) => row.has(name));
    const taken = new Set(FIELDS.map((field) => columnKey(fields?.[field] ?? "")));
    const free = (names: readonly string[]): string[] => names.filter((name) => !taken.has(columnKey(name)));
    const lettered = OPTION_STEMS.map((stem) => range(10).map((index) => stem + letterAt(index)));
    this.optionColumns = this.isNamed("options")
      ? []
      : free(lettered.find((names) => names.slice(0, 3).every(has))?.filter(has) ?? []);
    const hasOptions = this.optionColumns.length > 0 || [fields?.options ?? COMMON_NAMES.options].flat().some(has);
    this.gold = layout.columns?.answer || layout.modelSolutions ? undefined : findGoldColumns(sample, hasOptions);
    const header = [...new Set(sample.flatMap((row) => row.header.names))];
    const matching = (pattern: RegExp): string[] => header.filter((name) => pattern.test(columnKey(name)));
    const common = {
      ...COMMON_NAMES,
      answer: this.gold?.answer ?? COMMON_NAMES.answer,
      steps: [...COMMON_NAMES.steps, ...matching(MODEL_STEPS_NAME).filter((name) => !namesReference(name))],
      labels: [...COMMON_NAMES.labels, ...matching(FIRST_ERROR_NAME).filter((name) => holdsFirstErrors(sample, name))],
    };

    for (const field of FIELDS) {
      const named = fields?.[field];
      if (named && named !== NONE && sample.length > 0 && !has(named))
        throw new InputError(
          `${file} has no column ${named}, which ${setting}.fields.${field} names. Its columns: ${describeColumns(sample[0]!)}.`,
        );
      this.names.set(field, named ? [named] : free(layout.columns?.[field] ?? common[field]));
    }
    // verl's prompt says in what form its grader wants the answer.
    if (sourceFile.forOwnGrader && layout.name === "verl" && !this.isNamed("problem"))
      this.names.set("problem", ["prompt"]);
    const attempts = this.gold?.isSolutionByModel ? ["solution"] : free(MODEL_SOLUTION_NAMES);
    this.names.set("attempts", this.isNamed("solution") ? [] : attempts);
    // One column must not feed two fields.
    const without = (field: ColumnRole, other: ColumnRole): string[] =>
      this.candidateColumns(field).filter((name) => !this.candidateColumns(other).includes(name));
    this.names.set("correct", without("correct", "answer"));
    this.names.set("solution", without("solution", "attempts"));

    // The game reads a problem's own solution, whatever else its row holds.
    const lacksReplies = ![...this.candidateColumns("attempts"), ...this.candidateColumns("steps")].some(has);
    if (sourceFile.need === "answer" || layout.modelSolutions || this.isNamed("solution") || !lacksReplies) return;
    const used = new Set([...this.names.values(), this.optionColumns].flat().map(columnKey));
    const unused = header.filter((name) => !used.has(columnKey(name)));
    this.replyColumns = findReplyColumns(sample, unused, (row) => scalarText(this.rawCell("answer", row)));
    this.names.set("attempts", this.replyColumns.byModel.slice(0, 1));
    this.latest = undefined;
  }

  isNamed(field: Field): boolean {
    return Boolean(this.sourceFile.fields?.[field]);
  }

  readCells(row: Columns): FieldCells {
    const cells: FieldCells = {};
    for (const [field, names] of this.candidatesInHeader(row.header)) cells[field] = row.first(names);
    if (this.optionColumns.length > 0) cells.options ??= this.optionColumns.map((name) => row.get(name) ?? "");
    if (!this.layout.derive) return cells;
    for (const [field, cell] of Object.entries(this.layout.derive(row)) as [Field, unknown][])
      if (!this.isNamed(field)) cells[field] = cell;
    return cells;
  }

  /** One field's cell as it is stored. Unlike `readCells`, this derives nothing and so cannot fail. */
  rawCell(field: ColumnRole, row: Columns): unknown {
    return row.first(this.candidatesInHeader(row.header).find(([name]) => name === field)?.[1] ?? []);
  }

  /** The same, even if it is blank. */
  storedCell(field: ColumnRole, row: Columns): unknown {
    return this.rawCell(field, row) ?? column(row.value, ...this.candidateColumns(field));
  }

  /** The columns that give a row's field, as the file spells them. */
  sourceColumns(field: ColumnRole, row: Columns): string[] {
    const own = field === "attempts" ? undefined : this.layout.reads?.[field];
    if (own && !this.isNamed(field as Field)) return row.header.among(own);
    if (field === "attempts" && this.layout.modelSolutions) return [];
    const first = row.header.among(this.candidateColumns(field)).find((name) => row.first([name]) !== undefined);
    return first ? [first] : field === "options" ? row.header.among(this.optionColumns) : [];
  }

  /** Why a row lacks a field, with the setting that would supply it. */
  missingError(field: Field, row: Columns): InvalidRowError {
    const names = this.candidateColumns(field);
    const present = names.find((name) => row.has(name));
    if (present) return new InvalidRowError(`no ${field}: nothing usable in the column ${present}.`);
    const looked = names.length > 0 ? ` Looked for a column named ${anyOf(names.slice(0, 3))};` : "";
    const likely = likelyColumn(field, row, [...this.names.values()].flat());
    const advice =
      field === "problem" && !likely
        ? "The file holds no problems, it seems. If it holds replies, add each one's problem to its row."
        : `Name it with --set ${this.sourceFile.setting}.fields.${field}=${quoteForShell(likely ?? "COLUMN")}`;
    return new InvalidRowError(
      `no ${field}.${looked || " Its layout has no such field:"} found ${describeColumns(row)}.\n${advice}`,
    );
  }

  private candidateColumns(field: ColumnRole): readonly string[] {
    return this.names.get(field) ?? [];
  }

  private candidatesInHeader(header: Header): [ColumnRole, string[]][] {
    if (this.latest?.header !== header) {
      const names = [...this.names].map(([field, all]): [ColumnRole, string[]] => [field, header.among(all)]);
      this.latest = { header, names: names.filter(([, found]) => found.length > 0) };
    }
    return this.latest.names;
  }
}

function holdsFirstErrors(sample: readonly Columns[], name: string): boolean {
  return areMostlyFirstErrors(sample.map((row) => row.get(name)));
}

function anyOf(names: readonly string[]): string {
  return new Intl.ListFormat("en-GB", { type: "disjunction" }).format(names);
}
