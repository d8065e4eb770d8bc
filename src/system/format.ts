// Numbers and tables as text. Text from a model or a file must have its control characters escaped for a terminal.

// biome-ignore lint/suspicious/noControlCharactersInRegex: these are what it is there to find
const CONTROL_CHARACTERS = /[\u0000-\u0008\u000b-\u001f\u007f-\u009f\u202a-\u202e\u2066-\u2069]/g;
const NUMERIC = /^[-+$]?[\d.]|^-$/;

const LATEX_SIGNS: Record<string, string> = {
  "\\": "\\textbackslash{}",
  "^": "\\textasciicircum{}",
  "~": "\\textasciitilde{}",
  "<": "\\textless{}",
  ">": "\\textgreater{}",
  "|": "\\textbar{}",
  "–": "--",
};

type Interval = readonly [low: number, high: number];

export type TableCell = string | number | null;
export type TableStyle = "text" | "markdown" | "csv" | "latex";

/** Shows control characters, such as those that start a terminal's escape sequences, as their codes. */
export function escapeControls(text: string): string {
  return text
    .replaceAll("\r\n", "\n")
    .replace(CONTROL_CHARACTERS, (control) => `\\u${control.charCodeAt(0).toString(16).padStart(4, "0")}`);
}

function percentagePoints(rate: number): string {
  return (100 * rate).toFixed(1);
}

export function percent(rate: number | null | undefined, interval?: Interval | null): string {
  if (rate == null) return "-";
  return `${percentagePoints(rate)}%${interval ? ` (${interval.map(percentagePoints).join("–")})` : ""}`;
}

/** A difference of rates, in points. */
export function signedPoints(difference: number | null | undefined, interval?: Interval | null): string {
  const signed = (value: number): string => (value >= 0 ? "+" : "") + percentagePoints(value);
  return difference == null ? "-" : `${signed(difference)}${interval ? ` (${interval.map(signed).join(" to ")})` : ""}`;
}

/** A reward, such as +1 or -0.25. */
export function signed(number: number): string {
  return `${number > 0 ? "+" : ""}${Number(number.toPrecision(3))}`;
}

export function dollars(amount: number | null): string {
  return amount === null ? "-" : `$${amount.toFixed(amount < 1 ? 4 : 2)}`;
}

export function gigabytes(bytes: number): string {
  return `${(bytes / 1e9).toFixed(bytes < 1e10 ? 1 : 0)} GB`;
}

export function duration(seconds: number): string {
  if (seconds < 90) return `${Math.round(seconds)} s`;
  return seconds < 5400 ? `${Math.round(seconds / 60)} min` : `${(seconds / 3600).toFixed(1)} h`;
}

export function counted(number: number, noun: string): string {
  return `${number} ${noun}${number === 1 ? "" : "s"}`;
}

const MAX_LISTED_IDS = 10;

export function listIds(rows: readonly { id: string }[]): string {
  const ids = [...new Set(rows.map(({ id }) => id.slice(0, 60)))];
  return `id ${ids.slice(0, MAX_LISTED_IDS).join(", ")}${ids.length > MAX_LISTED_IDS ? ", …" : ""}`;
}

export function indent(text: string, by = 2): string {
  return text.replace(/^(?=.)/gm, " ".repeat(by));
}

/** `recallCorrect` as "recall correct". */
export function camelToWords(name: string): string {
  return name.replace(/[A-Z](?=[a-z])/g, (capital) => ` ${capital.toLowerCase()}`).replace(/F1$/, " F1");
}

export function table(header: string[], rows: TableCell[][], style: TableStyle = "text"): string {
  if (style === "csv") return [header, ...rows].map((row) => row.map(csvCell).join(",")).join("\n");
  const lines = [header, ...rows].map((row) =>
    row.map((cell) => (typeof cell === "number" ? cell.toLocaleString("en") : (cell ?? "-").replace(/\s+/g, " "))),
  );
  const right = header.map(
    (_, column) => lines.length > 1 && lines.slice(1).every((row) => NUMERIC.test(row[column] ?? "-")),
  );
  if (style === "markdown") {
    const [top, ...body] = lines.map((row) => row.map((cell) => cell.replace(/[|\\<>*_`[\]]/g, "\\$&")));
    return [top!, right.map((isRight) => (isRight ? "---:" : "---")), ...body]
      .map((row) => `| ${row.join(" | ")} |`)
      .join("\n");
  }
  if (style === "latex") {
    const [top, ...body] = lines.map((row) => `${row.map(latexCell).join(" & ")} \\\\`);
    const start = `\\begin{tabular}{${right.map((isRight) => (isRight ? "r" : "l")).join("")}}`;
    return [start, "\\toprule", top, "\\midrule", ...body, "\\bottomrule", "\\end{tabular}"].join("\n");
  }
  const widths = header.map((_, column) => lines.reduce((width, row) => Math.max(width, row[column]?.length ?? 0), 0));
  const pad = (cell: string, column: number): string =>
    right[column] ? cell.padStart(widths[column]!) : cell.padEnd(widths[column]!);
  return lines.map((row) => row.map(pad).join("  ").trimEnd()).join("\n");
}

/** A leading `[` or `*` gets braces, or LaTeX would read it as an argument of the previous row's `\\`. */
function latexCell(cell: string): string {
  return cell
    .replace(/[\\^~<>|–&%$#_{}]/g, (sign) => LATEX_SIGNS[sign] ?? `\\${sign}`)
    .replace(/^[[*]/, "{$&}")
    .replace(/(?<![^ (])-(?=\d)/g, "$$-$$");
}

/** Text that a spreadsheet would run as a formula gets a leading apostrophe. */
function csvCell(cell: TableCell): string {
  if (typeof cell !== "string") return String(cell ?? "");
  const text = /^\s*[=+\-@]/.test(cell) ? `'${cell}` : cell;
  return /[",;\n\r\t]/.test(text) ? `"${text.replaceAll('"', '""')}"` : text;
}
