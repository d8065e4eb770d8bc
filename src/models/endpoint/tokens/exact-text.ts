// Samples from token ids: the server renders its chat template, the prefix is appended as tokens, and the reply comes
// back raw, without passing through a reasoning parser.
import { isDeepStrictEqual } from "node:util";
import { type EndpointConfig, templateArguments } from "../../../config/models.js";
import { trailingOpeningTag } from "../../../steps/thinking.js";
import { errorMessage, SpcError } from "../../../system/errors.js";
import type { Message, Prompt, SampleRequest } from "../../model.js";
import {
  type PrefixContext,
  type PrefixTokens,
  tokenizePrefix,
  tokenizePrefixContext,
  withoutRepeatedSpaces,
} from "../../prefix-tokens.js";
import { QUESTION, type ReplyStart, textAfterPrompt, textBeforeSample } from "../../reply-start.js";
import { RequestError, type RequestFailure, type Result, UnusableReplyError } from "../errors/request-error.js";
import type { Connection } from "../http/connection.js";
import type { Completion } from "../replies/completion.js";
import type { ChatBody } from "../requests/body.js";
import { createPostJson, type PostJson, type TokenRoutes, UnexpectedReplyError } from "./token-routes.js";

const ANSWER: Message = { role: "assistant", content: "19" };

/** How a gateway answers on routes that it does not forward. */
export const MISSING_ROUTE_FAILURES: RequestFailure["kind"][] = ["not-found", "unauthorised", "refused"];

/** What a server's chat template does. */
interface TemplateTraits extends ReplyStart {
  /** The last tokens of a prompt that ends in `opening`. Some templates omit that tag when a message asks them to. */
  endTokens: number[];
  /** Whether `models.NAME.thinking` is set, and changes nothing. */
  ignoresThinking: boolean;
  prefixContext: PrefixContext;
}

interface TokenizedPrompt extends PrefixTokens {
  rendered: number[];
  start: ReplyStart;
  text: string;
}

export class ExactText {
  /** A gateway may forward nothing but chat, so the token routes are in doubt until they have answered once. */
  status: "untried" | "working" | "absent" = "untried";
  template: TemplateTraits | undefined;
  #inspection: Promise<TemplateTraits> | undefined;

  constructor(
    readonly routes: TokenRoutes,
    private readonly config: EndpointConfig,
  ) {}

  /** `body` is the request as chat would send it, without its prefix. */
  complete(connection: Connection, body: ChatBody, request: SampleRequest): Promise<Result<Completion>> {
    const post = createPostJson(connection, body.model);
    const { messages, logprobs, top_logprobs, chat_template, chat_template_kwargs, reasoning_effort, ...rest } = body;
    return this.#toResult(async () => {
      const { rendered, start, tokens, trailingSpaces } = await this.#tokenizePrompt(post, { ...request, messages });
      const prompt = rendered.concat(tokens);
      const count = logprobs ? Number(top_logprobs ?? 1) : undefined;
      // The prompt comes last, so that `extraBody` cannot replace it.
      const completion = await this.routes.complete(post, { ...rest, prompt }, count);
      for (const { message } of completion.choices)
        message.content = textBeforeSample(request, start) + withoutRepeatedSpaces(message.content, trailingSpaces);
      this.status = "working";
      return { prompt, ...completion };
    });
  }

  /** Whether aligning a prefix changes its tokens. */
  needsAlignment(connection: Connection, model: string, prompt: Prompt): Promise<Result<boolean>> {
    const post = createPostJson(connection, model);
    return this.#toResult(async () => {
      const { text, tokens } = await this.#tokenizePrompt(post, prompt);
      return !isDeepStrictEqual(tokens, await this.routes.tokenize(post, text));
    });
  }

  async #toResult<T>(work: () => Promise<T>): Promise<Result<T>> {
    try {
      return { value: await work() };
    } catch (error) {
      if (!this.template) this.#inspection = undefined;
      if (error instanceof SpcError) throw error;
      if (error instanceof RequestError) return { failure: error.failure };
      // A gateway may answer an unknown path with a web page of its own, where a server would send 404.
      const isAbsent = error instanceof UnexpectedReplyError && this.status !== "working";
      const reply = error instanceof UnusableReplyError ? error.reply : undefined;
      return { failure: { kind: isAbsent ? "not-found" : "transient", detail: errorMessage(error), reply } };
    }
  }

  /** Tokenizes the messages, and the text that the reply must start with. */
  async #tokenizePrompt(post: PostJson, prompt: Prompt): Promise<TokenizedPrompt> {
    this.#inspection ??= this.#inspectTemplate(post);
    this.template = await this.#inspection;
    const rendered = await this.#render(post, prompt.messages, this.config, prompt.verbatim !== "headerless");
    const { endTokens, opening, answerLeadIn, prefixContext } = this.template;
    const endsInOpening = isDeepStrictEqual(rendered.slice(-endTokens.length), endTokens);
    const start = { answerLeadIn, opening: endsInOpening ? opening : "" };
    const text = textAfterPrompt(prompt, start);
    const prefix = await tokenizePrefix((part) => this.routes.tokenize(post, part), prefixContext, text);
    return { rendered, start, text, ...prefix };
  }

  async #inspectTemplate(post: PostJson): Promise<TemplateTraits> {
    const { thinking } = this.config;
    const tokens = await this.#render(post, [QUESTION]);
    const prompt = await this.routes.detokenize(post, tokens);
    const withThinkingFlipped =
      thinking !== undefined && (await this.#render(post, [QUESTION], { ...this.config, thinking: !thinking }));
    return {
      opening: trailingOpeningTag(prompt),
      answerLeadIn: await this.#findAnswerLeadIn(post, prompt),
      endTokens: tokens.slice(-2),
      ignoresThinking: isDeepStrictEqual(withThinkingFlipped, tokens),
      prefixContext: await tokenizePrefixContext((part) => this.routes.tokenize(post, part), prompt),
    };
  }

  async #findAnswerLeadIn(post: PostJson, prompt: string): Promise<string> {
    try {
      const answered = await this.routes.detokenize(post, await this.#render(post, [QUESTION, ANSWER]));
      const end = answered.startsWith(prompt) ? answered.indexOf(ANSWER.content, prompt.length) : -1;
      return end === -1 ? "" : answered.slice(prompt.length, end);
    } catch (error) {
      // Some servers refuse to render a conversation that ends in an assistant message.
      if (error instanceof RequestError && error.failure.status !== undefined && error.failure.kind !== "overloaded")
        return "";
      throw error;
    }
  }

  #render(
    post: PostJson,
    messages: Message[],
    config = this.config,
    addsHeader = !messages.includes(ANSWER),
  ): Promise<number[]> {
    const { chat_template, tools } = config.extraBody;
    return this.routes.render(post, {
      messages,
      // Unless it is told, SGLang turns a closing assistant turn into a user's.
      add_generation_prompt: addsHeader ? undefined : false,
      chat_template,
      tools,
      chat_template_kwargs: templateArguments(config),
    });
  }
}
