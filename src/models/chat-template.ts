// A model folder's chat template, which renders a training row to the text that a server would have seen.
// scripts/trainer/template.py must render the same text.
import { existsSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { Template } from "@huggingface/jinja";
import { firstChatToken } from "../steps/chat-tokens.js";
import { hasThinking, trailingOpeningTag } from "../steps/thinking.js";
import type { Message } from "./model.js";
import { closeThinkingBefore, QUESTION, withoutOpening } from "./reply-start.js";

type SpecialToken = string | { content: string } | null | undefined;

const THOUGHT = "THE-THOUGHT";
const ANSWER = "THE-ANSWER";
const THINKING = /^<think>\n?(.*?)(?:\n?<\/think>\s*(.*))?$/s;

/** A row with a reward was sampled from the model. One without is supervised data. */
export interface ReplyRow {
  messages: Message[];
  response: string;
  truncated?: boolean | undefined;
  reward?: number | undefined;
}

export class ChatTemplate {
  /** Gemma, Phi and Llama end a turn with another token than the tokenizer's `eos_token`. */
  readonly endOfTurn: string;
  /** What the template writes before an answer that has no thinking. */
  readonly answerLeadIn: string;
  /** What the template writes before and after the thinking, if it does not use `<think>` tags. */
  readonly #thinkingTags: string[] | undefined;
  readonly #template: Template;

  /** `values` are the special tokens and the template's arguments. */
  constructor(
    readonly source: string,
    private readonly values: { eos_token: string; bos_token?: string },
  ) {
    this.#template = new Template(source);
    const prompt = this.#render([QUESTION], true);
    const renderAroundAnswer = (fields: object): string[] =>
      this.#render([QUESTION, { role: "assistant", content: ANSWER, ...fields }], false).split(ANSWER);
    const afterPrompt = (text: string): string => (text.startsWith(prompt) ? text.slice(prompt.length) : "");
    const [head, tail] = renderAroundAnswer({});
    this.answerLeadIn = tail === undefined ? "" : afterPrompt(head!);
    this.endOfTurn = firstChatToken(tail ?? "") ?? values.eos_token;
    const [thinkingHead] = renderAroundAnswer({ reasoning_content: THOUGHT, reasoning: THOUGHT, thinking: THOUGHT });
    const tags = afterPrompt(thinkingHead!).split(THOUGHT);
    this.#thinkingTags = tags.length === 2 && !tags[1]!.includes("</think>") ? tags : undefined;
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
    return this.#fitThinking(text, row) + (row.truncated ? "" : this.endOfTurn);
  }

  /** Rewrites a reply so that prompt and reply together have at most one thinking block, in the template's own tags. */
  #fitThinking(text: string, { messages, truncated, reward }: ReplyRow): string {
    const opening = trailingOpeningTag(this.prompt(messages));
    if (opening) {
      const rest = withoutOpening(text, opening);
      if (rest !== undefined) return rest;
      return truncated || hasThinking(text) ? text : closeThinkingBefore(text, opening);
    }
    const [, thought, answer] = THINKING.exec(text) ?? [];
    if (this.#thinkingTags && thought !== undefined)
      return this.#thinkingTags[0] + thought + (answer === undefined ? "" : this.#thinkingTags[1] + answer);
    // A sampled reply is trained on as it was written, without the empty thinking block that the template would add.
    const answeredAtOnce = reward !== undefined && this.answerLeadIn.includes("<think>");
    return answeredAtOnce || hasThinking(text) ? text : this.answerLeadIn + text;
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

/** `folder` is a Hugging Face model folder. */
export function readChatTemplate(
  folder: string,
  { chatTemplate, templateArguments }: TemplateOptions = {},
): ChatTemplate {
  const config = JSON.parse(readFileSync(join(folder, "tokenizer_config.json"), "utf8"));
  const file = join(folder, "chat_template.jinja");
  const source = chatTemplate || (existsSync(file) && readFileSync(file, "utf8")) || config.chat_template;
  if (typeof source !== "string") throw new Error("it has no chat template");
  const specials = { bos_token: tokenText(config.bos_token), eos_token: tokenText(config.eos_token) };
  if (specials.eos_token === "") throw new Error("its tokenizer has no eos_token");
  return new ChatTemplate(source, { ...templateArguments, ...specials });
}

function tokenText(token: SpecialToken): string {
  return typeof token === "string" ? token : (token?.content ?? "");
}
