// A model folder's chat template, and a row's text as a server would have had it. scripts/trainer/template.py follows
// the same rule.
import { existsSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { Template } from "@huggingface/jinja";
import { firstChatToken } from "../steps/chat-tokens.js";
import { closerOf, hasThinking, openingOf } from "../steps/thinking.js";
import type { Message } from "./model.js";

type SpecialToken = string | { content: string } | null | undefined;

/** Any question will do to see what a template writes around it. */
export const QUESTION: Message = { role: "user", content: "Start with 12, add 7." };
const [THOUGHT, ANSWER] = ["THE-THOUGHT", "THE-ANSWER"];
const THINKING = /^<think>\n?(.*?)(?:\n?<\/think>\s*(.*))?$/s;

/** A row with a reward was sampled. One without is to be imitated. */
export interface ReplyRow {
  messages: Message[];
  response: string;
  truncated?: boolean | undefined;
  reward?: number | undefined;
}

export class ChatTemplate {
  /** Gemma, Phi and Llama end a turn with another token than the tokenizer's `eos_token`. */
  readonly endOfTurn: string;
  /** What it writes before an answer without thinking. */
  readonly lead: string;
  /** What it writes before and after the thinking, if it has other marks for that than `<think>`. */
  readonly #thinking: string[] | undefined;
  readonly #template: Template;

  /** `values` are the special tokens and the template's arguments. */
  constructor(
    readonly source: string,
    private readonly values: { eos_token: string; bos_token?: string },
  ) {
    this.#template = new Template(source);
    const prompt = this.#render([QUESTION], true);
    const answered = (more: object): string[] =>
      this.#render([QUESTION, { role: "assistant", content: ANSWER, ...more }], false).split(ANSWER);
    const afterPrompt = (text: string): string => (text.startsWith(prompt) ? text.slice(prompt.length) : "");
    const [head, tail] = answered({});
    this.lead = tail === undefined ? "" : afterPrompt(head!);
    this.endOfTurn = firstChatToken(tail ?? "") ?? values.eos_token;
    const [thinkingHead] = answered({ reasoning_content: THOUGHT, reasoning: THOUGHT, thinking: THOUGHT });
    const marks = afterPrompt(thinkingHead!).split(THOUGHT);
    this.#thinking = marks.length === 2 && !marks[1]!.includes("</think>") ? marks : undefined;
  }

  /** The text up to where the assistant's reply starts. */
  prompt(messages: Message[]): string {
    return this.#render(messages, true);
  }

  /** The text after the prompt. A reply that was cut off never wrote an end token, and gets none. */
  reply(row: ReplyRow): string {
    let text = row.response;
    for (const end of [this.endOfTurn, this.values.eos_token])
      while (text.trimEnd().endsWith(end)) text = text.trimEnd().slice(0, -end.length);
    return this.#fitted(text, row) + (row.truncated ? "" : this.endOfTurn);
  }

  /** With the prompt before it, the reply has one thinking block at most, in the template's own marks. */
  #fitted(text: string, { messages, truncated, reward }: ReplyRow): string {
    const opening = openingOf(this.prompt(messages));
    if (opening) {
      const written = [opening, opening.trimEnd()].find((tag) => text.startsWith(tag));
      if (written) return text.slice(written.length);
      return truncated || hasThinking(text) ? text : `\n${closerOf(opening)}\n\n${text}`;
    }
    const [, thought, answer] = THINKING.exec(text) ?? [];
    if (this.#thinking && thought !== undefined)
      return this.#thinking[0] + thought + (answer === undefined ? "" : this.#thinking[1] + answer);
    // A model may answer at once where its template would put an empty block, and is scored on what it wrote.
    const answeredAtOnce = reward !== undefined && this.lead.includes("<think>");
    return answeredAtOnce || hasThinking(text) ? text : this.lead + text;
  }

  #render(messages: object[], add_generation_prompt: boolean): string {
    return this.#template.render({ ...this.values, messages, add_generation_prompt });
  }
}

export interface TemplateOptions {
  /** Takes the place of the folder's own template. */
  chatTemplate?: string | null | undefined;
  templateArguments?: object | undefined;
}

/** That of a Hugging Face model folder. */
export function readChatTemplate(
  folder: string,
  { chatTemplate, templateArguments }: TemplateOptions = {},
): ChatTemplate {
  const config = JSON.parse(readFileSync(join(folder, "tokenizer_config.json"), "utf8"));
  const file = join(folder, "chat_template.jinja");
  const source = chatTemplate || (existsSync(file) && readFileSync(file, "utf8")) || config.chat_template;
  if (typeof source !== "string") throw new Error("it has no chat template");
  const specials = { bos_token: textOf(config.bos_token), eos_token: textOf(config.eos_token) };
  if (specials.eos_token === "") throw new Error("its tokenizer has no eos_token");
  return new ChatTemplate(source, { ...templateArguments, ...specials });
}

function textOf(token: SpecialToken): string {
  return typeof token === "string" ? token : (token?.content ?? "");
}
