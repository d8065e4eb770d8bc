import { readCellText, scalarText } from "../table/cells.js";
import { column } from "../table/columns.js";
import { isObject } from "../table/table.js";

/** A text, a list of texts, a table's rows, or an object that holds passages. Anything else is no part of the problem. */
export function readContext(cell: unknown): string {
  if (typeof cell === "string") return readCellText(cell, "context");
  if (Array.isArray(cell)) return cell.map(readLine).filter(Boolean).join("\n");
  if (!isObject(cell)) return "";
  const sentences = column(cell, "sentences");
  if (!Array.isArray(sentences)) return readContext(column(cell, "contexts", "passages", "paragraphs", "text"));
  return readContext(sentences.map((passage) => [passage].flat().map(readContext).join(" ")));
}

function readLine(item: unknown): string {
  if (!Array.isArray(item)) return readContext(item);
  return item.map((cell) => readContext(cell) || scalarText(cell)).join(" | ");
}
