import { existsSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { Template } from "@huggingface/jinja";
import { Tokenizer } from "@huggingface/tokenizers";
import type { Message } from "../model.js";

/** The part of the library's tokenizer that is used here. Its own type declarations do not resolve under Node's rules. */
interface Vocabulary {
  encode(text: string, options: { add_special_tokens: boolean }): { ids: number[] };
  decode(ids: number[], options: { skip_special_tokens: boolean; clean_up_tokenization_spaces: boolean }): string;
  token_to_id(token: string): number | undefined;
}

type SpecialToken = string | { content: string } | null | undefined;

/** A checkpoint's tokenizer and chat template. */
export class ChatTokenizer {
  readonly endOfTurn: number;
  readonly chatTemplate: string;
  readonly #vocabulary: Vocabulary;
  readonly #template: Template;
  readonly #specials: { bos_token: string; eos_token: string };

  constructor(folder: string, chatTemplate?: string | null) {
    const read = (name: string): string => readFileSync(join(folder, name), "utf8");
    const config = JSON.parse(read("tokenizer_config.json"));
    const ownTemplate = existsSync(join(folder, "chat_template.jinja")) && read("chat_template.jinja");
    const source = chatTemplate || ownTemplate || config.chat_template;
    if (typeof source !== "string") throw new Error("it has no chat template");
    this.chatTemplate = source;
    this.#template = new Template(source);
    this.#vocabulary = new Tokenizer(JSON.parse(read("tokenizer.json")), config);
    this.#specials = { bos_token: textOf(config.bos_token), eos_token: textOf(config.eos_token) };
    const endOfTurn = this.#vocabulary.token_to_id(this.#specials.eos_token);
    if (endOfTurn === undefined) throw new Error("its tokenizer has no eos_token");
    this.endOfTurn = endOfTurn;
  }

  prompt(messages: Message[], prefix = ""): number[] {
    return this.#encode(this.#template.render({ messages, add_generation_prompt: true, ...this.#specials }) + prefix);
  }

  /** A reply's tokens, with the end-of-turn token exactly once. */
  reply(text: string): number[] {
    const tokens = this.#encode(text);
    while (tokens.at(-1) === this.endOfTurn) tokens.pop();
    return [...tokens, this.endOfTurn];
  }

  decode(tokens: number[]): string {
    if (tokens.length === 0) return "";
    return this.#vocabulary.decode(tokens, { skip_special_tokens: true, clean_up_tokenization_spaces: false });
  }

  #encode(text: string): number[] {
    return this.#vocabulary.encode(text, { add_special_tokens: false }).ids;
  }
}

function textOf(token: SpecialToken): string {
  return typeof token === "string" ? token : (token?.content ?? "");
}
