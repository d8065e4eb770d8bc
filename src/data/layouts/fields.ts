import { letterAt } from "../../answers/options.js";
import { InputError } from "../../system/errors.js";
import { range } from "../../system/lists.js";
import { ATTEMPT_NAMES, COMMON_NAMES } from "../field-names.js";
import { FIELDS, type Field, type Reading } from "../source.js";
import { RowFault } from "../table/bad-row.js";
import { type Columns, columnKey, type Header } from "../table/columns.js";
import { columnNames, likelyColumn, quoted } from "./hints.js";
import type { Layout } from "./layout.js";
import { type Truth, truthIn } from "./truth.js";

export type Meaning = Field | "attempts";

/** A row's cells by what they mean. Blank ones are undefined. */
export type Cells = Partial<Record<Meaning, unknown>>;

/** As a field's column, this says that there is none. */
const NONE = "none";
const OPTION_STEMS = ["", "option_", "choice_", "op"];

/** Where one file keeps each field: in the column that the user named, else the layout's, else a common one. */
export class FieldMap {
  readonly truth: Truth | undefined;
  private readonly names: Map<Meaning, readonly string[]>;
  /** A column for each option, such as A to D. */
  private readonly optionColumns: string[];
  /** The names that the latest row's header has, since trying all of them for every row is slow. */
  private latest: { header: Header; names: [Meaning, string[]][] } | undefined;

  constructor(
    private readonly reading: Reading,
    private readonly layout: Layout,
    sample: readonly Columns[],
  ) {
    const has = (name: string): boolean => sample.some((row) => row.has(name));
    const taken = new Set(FIELDS.map((field) => columnKey(reading.fields?.[field] ?? "")));
    const free = (names: readonly string[]): string[] => names.filter((name) => !taken.has(columnKey(name)));
    const lettered = OPTION_STEMS.map((stem) => range(10).map((place) => stem + letterAt(place)));
    this.optionColumns = this.isNamed("options")
      ? []
      : free(lettered.find((names) => names.slice(0, 3).every(has))?.filter(has) ?? []);
    const hasOptions =
      this.optionColumns.length > 0 || [reading.fields?.options ?? COMMON_NAMES.options].flat().some(has);
    this.truth = layout.columns?.answer || layout.attempts ? undefined : truthIn(sample, hasOptions);
    const common = { ...COMMON_NAMES, answer: this.truth?.answer ?? COMMON_NAMES.answer };

    this.names = new Map();
    for (const field of FIELDS) {
      const named = reading.fields?.[field];
      if (named && named !== NONE && sample.length > 0 && !has(named)) throw this.misnamed(field, sample[0]!);
      this.names.set(field, named ? [named] : free(layout.columns?.[field] ?? common[field]));
    }
    this.names.set("attempts", this.isNamed("solution") ? [] : free(ATTEMPT_NAMES));
    if (this.truth?.isSolutionAttempt && !this.isNamed("solution")) this.names.set("attempts", ["solution"]);
    // A column holds one thing.
    for (const [field, other] of [
      ["correct", "answer"],
      ["solution", "attempts"],
    ] as const)
      this.names.set(
        field,
        this.namesOf(field).filter((name) => !this.namesOf(other).includes(name)),
      );
  }

  isNamed(field: Field): boolean {
    return Boolean(this.reading.fields?.[field]);
  }

  cellsOf(row: Columns): Cells {
    const cells: Cells = {};
    for (const [field, names] of this.namesIn(row.header)) cells[field] = row.first(names);
    if (this.optionColumns.length > 0) cells.options ??= this.optionColumns.map((name) => row.get(name) ?? "");
    if (!this.layout.derive) return cells;
    for (const [field, cell] of Object.entries(this.layout.derive(row)) as [Field, unknown][])
      if (!this.isNamed(field)) cells[field] = cell;
    return cells;
  }

  /** One field's cell as it is stored. Unlike `cellsOf`, this derives nothing and so cannot fail. */
  cellOf(field: Meaning, row: Columns): unknown {
    return row.first(this.namesIn(row.header).find(([name]) => name === field)?.[1] ?? []);
  }

  /** The columns that give a row's field, as the file spells them. */
  columnsOf(field: Meaning, row: Columns): string[] {
    const own = field === "attempts" ? undefined : this.layout.reads?.[field];
    if (own && !this.isNamed(field as Field)) return row.header.among(own);
    if (field === "attempts" && this.layout.attempts) return [];
    const first = row.header.among(this.namesOf(field)).find((name) => row.first([name]) !== undefined);
    return first ? [first] : field === "options" ? row.header.among(this.optionColumns) : [];
  }

  /** Why a row lacks a field, with the setting that would supply it. */
  missing(field: Field, row: Columns): RowFault {
    const names = this.namesOf(field);
    const present = names.find((name) => row.has(name));
    if (present) return new RowFault(`no ${field}: nothing usable in the column ${present}.`);
    const looked = names.length > 0 ? ` Looked for a column named ${anyOf(names.slice(0, 3))};` : "";
    const likely = likelyColumn(field, row, [...this.names.values()].flat());
    const wayOut =
      field === "problem" && !likely
        ? "The file holds no problems, it seems. If it holds replies, add each one's problem to its row."
        : `Name it with --set ${this.reading.setting}.fields.${field}=${quoted(likely ?? "COLUMN")}`;
    return new RowFault(
      `no ${field}.${looked || " It is a file of another kind:"} found ${columnNames(row)}.\n${wayOut}`,
    );
  }

  private namesOf(field: Meaning): readonly string[] {
    return this.names.get(field) ?? [];
  }

  private namesIn(header: Header): [Meaning, string[]][] {
    if (this.latest?.header !== header) {
      const names = [...this.names].map(([field, all]): [Meaning, string[]] => [field, header.among(all)]);
      this.latest = { header, names: names.filter(([, found]) => found.length > 0) };
    }
    return this.latest.names;
  }

  private misnamed(field: Field, row: Columns): InputError {
    const { file, setting, fields } = this.reading;
    return new InputError(
      `${file} has no column ${fields?.[field]}, which ${setting}.fields.${field} names. Its columns: ${columnNames(row)}.`,
    );
  }
}

function anyOf(names: readonly string[]): string {
  return new Intl.ListFormat("en-GB", { type: "disjunction" }).format(names);
}
