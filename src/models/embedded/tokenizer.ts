import { readFileSync } from "node:fs";
import { join } from "node:path";
import { isDeepStrictEqual } from "node:util";
import { Tokenizer } from "@huggingface/tokenizers";
import { openingOf } from "../../steps/thinking.js";
import type { ReplyRow, TemplateOptions } from "../chat-template.js";
import { type ChatTemplate, QUESTION, readChatTemplate } from "../chat-template.js";
import type { Prompt, Tokens } from "../model.js";
import {
  type Encode,
  learnSurroundings,
  type PrefixTokens,
  type Surroundings,
  tokenizePrefix,
  withoutStart,
} from "../prefix-tokens.js";
import { textAfterPrompt, textBeforeSample } from "../reply-start.js";

/** The part of the library's tokenizer that is used here. Its own type declarations do not resolve under Node's rules. */
interface Vocabulary {
  encode(text: string, options: { add_special_tokens: boolean }): { ids: number[] };
  decode(ids: number[], options: { skip_special_tokens: boolean; clean_up_tokenization_spaces: boolean }): string;
  token_to_id(token: string): number | undefined;
}

/** A checkpoint's tokenizer and chat template. */
export class ChatTokenizer {
  readonly endOfTurn: number;
  readonly template: ChatTemplate;
  readonly #vocabulary: Vocabulary;
  #surroundings: Promise<Surroundings> | undefined;

  constructor(folder: string, options?: TemplateOptions) {
    const read = (name: string): object => JSON.parse(readFileSync(join(folder, name), "utf8"));
    this.template = readChatTemplate(folder, options);
    this.#vocabulary = new Tokenizer(read("tokenizer.json"), read("tokenizer_config.json"));
    const endOfTurn = this.#vocabulary.token_to_id(this.template.endOfTurn);
    if (endOfTurn === undefined) throw new Error("its end of turn is not in its vocabulary");
    this.endOfTurn = endOfTurn;
  }

  /** The tokens up to where the assistant's reply starts. */
  prompt({ messages }: Pick<Prompt, "messages">): { tokens: number[]; text: string } {
    const text = this.template.prompt(messages);
    return { tokens: this.encode(text), text };
  }

  /** The tokens to go on from, and the thinking tag that the template has written for the reply. */
  async withPrefix(prompt: Prompt): Promise<PrefixTokens & { opening: string }> {
    const { tokens, text } = this.prompt(prompt);
    const start = { opening: openingOf(text), lead: this.template.lead };
    const encode: Encode = (part) => this.encode(part);
    this.#surroundings ??= learnSurroundings(encode, this.template.prompt([QUESTION]));
    const prefix = await tokenizePrefix(encode, await this.#surroundings, textAfterPrompt(prompt, start));
    return { ...prefix, tokens: tokens.concat(prefix.tokens), opening: textBeforeSample(prompt, start) };
  }

  /** Whether aligning a prefix changes its tokens. */
  async needsAlignment(prompt: Prompt): Promise<boolean> {
    const { text } = this.prompt(prompt);
    const prefix = textAfterPrompt(prompt, { opening: openingOf(text), lead: this.template.lead });
    return !isDeepStrictEqual((await this.withPrefix(prompt)).tokens, this.encode(text + prefix));
  }

  /** The ids that were sampled, if the row has them. Otherwise the reply is tokenized as it follows its prompt. */
  tokensOf(row: ReplyRow & { tokens?: Tokens | undefined }): Tokens {
    if (row.tokens) return row.tokens;
    const { tokens, text } = this.prompt(row);
    const reply = this.template.reply(row);
    return { prompt: tokens, reply: withoutStart(this.encode(text + reply), tokens) ?? this.encode(reply) };
  }

  /** Undefined unless the text is one token of the vocabulary. */
  token(text: string): number | undefined {
    const tokens = this.encode(text);
    return tokens.length === 1 && this.decode(tokens).trim() === text.trim() ? tokens[0] : undefined;
  }

  decode(tokens: number[]): string {
    if (tokens.length === 0) return "";
    return this.#vocabulary.decode(tokens, { skip_special_tokens: true, clean_up_tokenization_spaces: false });
  }

  encode(text: string): number[] {
    return this.#vocabulary.encode(text, { add_special_tokens: false }).ids;
  }
}
