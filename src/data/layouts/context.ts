import { scalarText, textOf } from "../table/cells.js";
import { column } from "../table/columns.js";
import { isObject } from "../table/table.js";

/** A text, a list of texts, a table's rows, or an object that holds passages. Anything else is no part of the problem. */
export function contextOf(cell: unknown): string {
  if (typeof cell === "string") return textOf(cell, "context");
  if (Array.isArray(cell)) return cell.map(lineOf).filter(Boolean).join("\n");
  if (!isObject(cell)) return "";
  const sentences = column(cell, "sentences");
  if (!Array.isArray(sentences)) return contextOf(column(cell, "contexts", "passages", "paragraphs", "text"));
  return contextOf(sentences.map((passage) => [passage].flat().map(contextOf).join(" ")));
}

function lineOf(item: unknown): string {
  if (!Array.isArray(item)) return contextOf(item);
  return item.map((cell) => contextOf(cell) || scalarText(cell)).join(" | ");
}
