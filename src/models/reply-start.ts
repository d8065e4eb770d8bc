// Where a reply starts. Some chat templates write its first tag themselves, and some put text before an answer.
import { closingTagFor } from "../steps/thinking.js";
import type { Message, Prompt } from "./model.js";

/** Rendered to see what a template writes around a message. Any question will do. */
export const QUESTION: Message = { role: "user", content: "Start with 12, add 7." };

export interface ReplyStart {
  /** The thinking tag that the rendered prompt ends in, or "". */
  opening: string;
  /** What the template writes between the prompt and an answer without thinking. */
  answerLeadIn: string;
}

/** The text to append to the rendered prompt, for the model to continue. */
export function textAfterPrompt({ prefix, verbatim }: Prompt, { opening, answerLeadIn }: ReplyStart): string {
  if (!prefix) return "";
  if (verbatim === "appended" || verbatim === "headerless") return prefix;
  if (opening === "") return verbatim ? prefix : answerLeadIn + prefix;
  return withoutOpening(prefix, opening) ?? closeThinkingBefore(prefix, opening);
}

/** Undefined if the text does not start with the thinking tag that the prompt already ends in. */
export function withoutOpening(text: string, opening: string): string | undefined {
  const tag = [opening, opening.trimEnd()].find((form) => text.startsWith(form));
  return tag ? text.slice(tag.length) : undefined;
}

/** Closes the thinking block that the prompt has opened, so that the text is read as the answer. */
export function closeThinkingBefore(text: string, opening: string): string {
  return `\n${closingTagFor(opening)}\n\n${text}`;
}

/** What a sample's text starts with, before the first token that the model wrote. */
export function textBeforeSample({ prefix }: Prompt, { opening }: ReplyStart): string {
  return prefix ? "" : opening;
}
