import { readFileSync } from "node:fs";
import { join } from "node:path";
import { isDeepStrictEqual } from "node:util";
import { Tokenizer } from "@huggingface/tokenizers";
import { trailingOpeningTag } from "../../steps/thinking.js";
import { type ChatTemplate, type ReplyRow, readChatTemplate, type TemplateOptions } from "../chat-template.js";
import type { Prompt, Tokens } from "../model.js";
import {
  type Encode,
  type PrefixContext,
  type PrefixTokens,
  tokenizePrefix,
  tokenizePrefixContext,
  withoutStart,
} from "../prefix-tokens.js";
import { QUESTION, textAfterPrompt, textBeforeSample } from "../reply-start.js";

/** The part of the library's tokenizer that is used here. Its own type declarations do not resolve under Node's rules. */
interface LibraryTokenizer {
  encode(text: string, options: { add_special_tokens: boolean }): { ids: number[] };
  decode(ids: number[], options: { skip_special_tokens: boolean; clean_up_tokenization_spaces: boolean }): string;
  token_to_id(token: string): number | undefined;
}

/** A checkpoint's tokenizer and chat template. */
export class ChatTokenizer {
  readonly endOfTurn: number;
  readonly template: ChatTemplate;
  readonly #tokenizer: LibraryTokenizer;
  #prefixContext: Promise<PrefixContext> | undefined;

  constructor(folder: string, options?: TemplateOptions) {
    const read = (name: string): object => JSON.parse(readFileSync(join(folder, name), "utf8"));
    this.template = readChatTemplate(folder, options);
    this.#tokenizer = new Tokenizer(read("tokenizer.json"), read("tokenizer_config.json"));
    const endOfTurn = this.#tokenizer.token_to_id(this.template.endOfTurn);
    if (endOfTurn === undefined) throw new Error("its end of turn is not in its vocabulary");
    this.endOfTurn = endOfTurn;
  }

  /** The tokens up to where the assistant's reply starts. */
  prompt({ messages }: Pick<Prompt, "messages">): { tokens: number[]; text: string } {
    const text = this.template.prompt(messages);
    return { tokens: this.encode(text), text };
  }

  /** The tokens of the prompt and its prefix, and any thinking tag that the template has written for the reply. */
  async encodeWithPrefix(prompt: Prompt): Promise<PrefixTokens & { opening: string }> {
    const { tokens, text } = this.prompt(prompt);
    const start = { opening: trailingOpeningTag(text), answerLeadIn: this.template.answerLeadIn };
    const encode: Encode = (part) => this.encode(part);
    this.#prefixContext ??= tokenizePrefixContext(encode, this.template.prompt([QUESTION]));
    const prefix = await tokenizePrefix(encode, await this.#prefixContext, textAfterPrompt(prompt, start));
    return { ...prefix, tokens: tokens.concat(prefix.tokens), opening: textBeforeSample(prompt, start) };
  }

  /** Whether aligning a prefix changes its tokens. */
  async needsAlignment(prompt: Prompt): Promise<boolean> {
    const { text } = this.prompt(prompt);
    const prefix = textAfterPrompt(prompt, {
      opening: trailingOpeningTag(text),
      answerLeadIn: this.template.answerLeadIn,
    });
    return !isDeepStrictEqual((await this.encodeWithPrefix(prompt)).tokens, this.encode(text + prefix));
  }

  /** The ids that were sampled, if the row has them. Otherwise the reply is tokenized as it follows its prompt. */
  tokenizeRow(row: ReplyRow & { tokens?: Tokens | undefined }): Tokens {
    if (row.tokens) return row.tokens;
    const { tokens, text } = this.prompt(row);
    const reply = this.template.reply(row);
    return { prompt: tokens, reply: withoutStart(this.encode(text + reply), tokens) ?? this.encode(reply) };
  }

  /** Undefined unless the text is one token of the vocabulary. */
  singleTokenId(text: string): number | undefined {
    const tokens = this.encode(text);
    return tokens.length === 1 && this.decode(tokens).trim() === text.trim() ? tokens[0] : undefined;
  }

  decode(tokens: number[]): string {
    if (tokens.length === 0) return "";
    return this.#tokenizer.decode(tokens, { skip_special_tokens: true, clean_up_tokenization_spaces: false });
  }

  encode(text: string): number[] {
    return this.#tokenizer.encode(text, { add_special_tokens: false }).ids;
  }
}
