// Sampling on the prompt as the server's own template renders it. No parser of the server's touches the reply.
import { isDeepStrictEqual } from "node:util";
import { type EndpointConfig, templateArguments } from "../../config/models.js";
import { openingOf } from "../../steps/thinking.js";
import { messageOf, SpcError } from "../../system/errors.js";
import type { Message, SampleRequest } from "../model.js";
import { type ReplyStart, textAfterPrompt, textBeforeSample } from "../reply-start.js";
import type { Body } from "./body.js";
import type { Connection } from "./connection.js";
import { type Attempt, Failure } from "./fault.js";
import type { Completion } from "./reply.js";
import { type Post, poster, type TokenRoutes, UnknownForm } from "./token-routes.js";

const QUESTION: Message = { role: "user", content: "Start with 12, add 7." };
const ANSWER: Message = { role: "assistant", content: "19" };

/** What a server's chat template does. */
export interface Rendering extends ReplyStart {
  /** The last tokens of a prompt that ends in `opening`. Some templates leave that out when a message says so. */
  ending: number[];
  /** Whether `models.NAME.thinking` is set, and changes nothing. */
  ignoresThinking: boolean;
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
  async complete(connection: Connection, body: Body, request: SampleRequest): Promise<Attempt<Completion>> {
    try {
      const value = await this.#complete(poster(connection, body.model), body, request);
      this.status = "working";
      return { value };
    } catch (error) {
      if (!this.rendering) this.#learning = undefined;
      if (error instanceof SpcError) throw error;
      if (error instanceof Failure) return { fault: error.fault };
      // A gateway may answer any path with a page of its own.
      const isAbsent = error instanceof UnknownForm && this.status !== "working";
      return { fault: { kind: isAbsent ? "missing" : "passing", detail: messageOf(error) } };
    }
  }

  async #complete(post: Post, body: Body, request: SampleRequest): Promise<Completion> {
    const { messages, logprobs, top_logprobs, chat_template, chat_template_kwargs, reasoning_effort, ...rest } = body;
    this.#learning ??= this.#learn(post);
    this.rendering = await this.#learning;
    const rendered = await this.#render(post, messages);
    const { ending, opening, lead } = this.rendering;
    const start = { lead, opening: isDeepStrictEqual(rendered.slice(-ending.length), ending) ? opening : "" };
    const text = textAfterPrompt(request, start);
    const prompt = text === "" ? rendered : rendered.concat(await this.routes.tokenize(post, text));
    const count = logprobs ? Number(top_logprobs ?? 1) : undefined;
    const completion = await this.routes.complete(post, { ...rest, prompt }, count);
    for (const { message } of completion.choices) message.content = textBeforeSample(request, start) + message.content;
    return { ...completion, prompt };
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
    };
  }

  async #leadAfter(post: Post, prompt: string): Promise<string> {
    try {
      const answered = await this.routes.detokenize(post, await this.#render(post, [QUESTION, ANSWER]));
      const end = answered.startsWith(prompt) ? answered.indexOf(ANSWER.content, prompt.length) : -1;
      return end === -1 ? "" : answered.slice(prompt.length, end);
    } catch (error) {
      // Some servers render no conversation that ends in an answer.
      if (error instanceof Failure && error.fault.status !== undefined && error.fault.kind !== "overloaded") return "";
      throw error;
    }
  }

  #render(post: Post, messages: Message[], config = this.config): Promise<number[]> {
    const { chat_template, tools } = config.extraBody;
    return this.routes.render(post, {
      messages,
      chat_template,
      tools,
      chat_template_kwargs: templateArguments(config),
    });
  }
}
