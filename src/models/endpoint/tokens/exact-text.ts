// Sampling on the prompt as the server's own template renders it. No parser of the server's touches the reply.
import { isDeepStrictEqual } from "node:util";
import { type EndpointConfig, templateArguments } from "../../../config/models.js";
import { openingOf } from "../../../steps/thinking.js";
import { messageOf, SpcError } from "../../../system/errors.js";
import type { Message, Prompt, SampleRequest } from "../../model.js";
import {
  type Encode,
  learnSurroundings,
  type PrefixTokens,
  type Surroundings,
  tokenizePrefix,
  withoutHeldBack,
} from "../../prefix-tokens.js";
import { type ReplyStart, textAfterPrompt, textBeforeSample } from "../../reply-start.js";
import { RequestError, type RequestFailure, type Result } from "../errors/request-error.js";
import type { Connection } from "../http/connection.js";
import type { Completion } from "../replies/completion.js";
import type { Body } from "../requests/body.js";
import { type Post, poster, type TokenRoutes, UnknownForm } from "./token-routes.js";

const QUESTION: Message = { role: "user", content: "Start with 12, add 7." };
const ANSWER: Message = { role: "assistant", content: "19" };

/** The failures with which a gateway answers the routes that it does not pass on. */
export const LACKS_ROUTES: RequestFailure["kind"][] = ["not-found", "unauthorised", "refused"];

/** What a server's chat template does. */
export interface Rendering extends ReplyStart {
  /** The last tokens of a prompt that ends in `opening`. Some templates leave that out when a message says so. */
  ending: number[];
  /** Whether `models.NAME.thinking` is set, and changes nothing. */
  ignoresThinking: boolean;
  surroundings: Surroundings;
}

interface Prepared extends PrefixTokens {
  rendered: number[];
  start: ReplyStart;
  text: string;
}

export class ExactText {
  /** A gateway may pass on nothing but chat, so the routes are in doubt until they have answered once. */
  status: "untried" | "working" | "absent" = "untried";
  rendering: Rendering | undefined;
  #learning: Promise<Rendering> | undefined;

  constructor(
    readonly routes: TokenRoutes,
    private readonly config: EndpointConfig,
  ) {}

  /** `body` is the request as chat would send it, without its prefix. */
  async complete(connection: Connection, body: Body, request: SampleRequest): Promise<Result<Completion>> {
    const result = await this.#result(() => this.#complete(poster(connection, body.model), body, request));
    if (!result.failure) this.status = "working";
    return result;
  }

  /** Whether aligning a prefix changes its tokens. */
  needsAlignment(connection: Connection, model: string, prompt: Prompt): Promise<Result<boolean>> {
    const post = poster(connection, model);
    return this.#result(async () => {
      const { text, tokens } = await this.#prepare(post, prompt);
      return !isDeepStrictEqual(tokens, await this.routes.tokenize(post, text));
    });
  }

  async #result<T>(work: () => Promise<T>): Promise<Result<T>> {
    try {
      return { value: await work() };
    } catch (error) {
      if (!this.rendering) this.#learning = undefined;
      if (error instanceof SpcError) throw error;
      if (error instanceof RequestError) return { failure: error.failure };
      // A gateway may answer any path with a page of its own.
      const isAbsent = error instanceof UnknownForm && this.status !== "working";
      return { failure: { kind: isAbsent ? "not-found" : "transient", detail: messageOf(error) } };
    }
  }

  async #complete(post: Post, body: Body, request: SampleRequest): Promise<Completion> {
    const { messages, logprobs, top_logprobs, chat_template, chat_template_kwargs, reasoning_effort, ...rest } = body;
    const { rendered, start, tokens, heldBack } = await this.#prepare(post, { ...request, messages });
    const prompt = rendered.concat(tokens);
    const count = logprobs ? Number(top_logprobs ?? 1) : undefined;
    const completion = await this.routes.complete(post, { ...rest, prompt }, count);
    for (const { message } of completion.choices)
      message.content = textBeforeSample(request, start) + withoutHeldBack(message.content ?? "", heldBack);
    return { ...completion, prompt };
  }

  /** The messages as tokens, and the text that the reply is to start with. */
  async #prepare(post: Post, prompt: Prompt): Promise<Prepared> {
    this.#learning ??= this.#learn(post);
    this.rendering = await this.#learning;
    const rendered = await this.#render(post, prompt.messages);
    const { ending, opening, lead, surroundings } = this.rendering;
    const start = { lead, opening: isDeepStrictEqual(rendered.slice(-ending.length), ending) ? opening : "" };
    const text = textAfterPrompt(prompt, start);
    return { rendered, start, text, ...(await tokenizePrefix(this.#encoder(post), surroundings, text)) };
  }

  #encoder(post: Post): Encode {
    return (text) => this.routes.tokenize(post, text);
  }

  async #learn(post: Post): Promise<Rendering> {
    const { thinking } = this.config;
    const tokens = await this.#render(post, [QUESTION]);
    const prompt = await this.routes.detokenize(post, tokens);
    const switched =
      thinking !== undefined && (await this.#render(post, [QUESTION], { ...this.config, thinking: !thinking }));
    return {
      opening: openingOf(prompt),
      lead: await this.#leadAfter(post, prompt),
      ending: tokens.slice(-2),
      ignoresThinking: isDeepStrictEqual(switched, tokens),
      surroundings: await learnSurroundings(this.#encoder(post), prompt),
    };
  }

  async #leadAfter(post: Post, prompt: string): Promise<string> {
    try {
      const answered = await this.routes.detokenize(post, await this.#render(post, [QUESTION, ANSWER]));
      const end = answered.startsWith(prompt) ? answered.indexOf(ANSWER.content, prompt.length) : -1;
      return end === -1 ? "" : answered.slice(prompt.length, end);
    } catch (error) {
      // Some servers render no conversation that ends in an answer.
      if (error instanceof RequestError && error.failure.status !== undefined && error.failure.kind !== "overloaded")
        return "";
      throw error;
    }
  }

  #render(post: Post, messages: Message[], config = this.config): Promise<number[]> {
    const { chat_template, tools } = config.extraBody;
    return this.routes.render(post, {
      messages,
      // Unless it is told, SGLang turns a closing assistant turn into a user's.
      add_generation_prompt: messages.includes(ANSWER) ? false : undefined,
      chat_template,
      tools,
      chat_template_kwargs: templateArguments(config),
    });
  }
}
