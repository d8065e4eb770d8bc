// Where a reply starts. Some chat templates write its first tag themselves, and some put text before an answer.
import { closerOf } from "../steps/thinking.js";
import type { Prompt } from "./model.js";

export interface ReplyStart {
  /** The thinking tag that the rendered prompt ends in, or "". */
  opening: string;
  /** What the template writes between the prompt and an answer without thinking. */
  lead: string;
}

/** The text that follows the rendered prompt, for the model to go on from. */
export function textAfterPrompt({ prefix, verbatim }: Prompt, { opening, lead }: ReplyStart): string {
  if (!prefix) return "";
  if (verbatim === "appended") return prefix;
  if (opening === "") return verbatim ? prefix : lead + prefix;
  const written = [opening, opening.trimEnd()].find((tag) => prefix.startsWith(tag));
  return written ? prefix.slice(written.length) : `\n${closerOf(opening)}\n\n${prefix}`;
}

/** What a sample's text starts with, before the first token that the model wrote. */
export function textBeforeSample({ prefix }: Prompt, { opening }: ReplyStart): string {
  return prefix ? "" : opening;
}
