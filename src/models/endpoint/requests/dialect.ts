// What a request looks like on one server: its traits, less whatever the config leaves out or the server has refused.

import type { EndpointConfig } from "../../../config/models.js";
import { hasThinking, withoutThinking, withoutThinkingTags } from "../../../steps/thinking.js";
import type { Message, SampleRequest, Sampling } from "../../model.js";
import type { RequestFailure } from "../errors/request-error.js";
import type { Body } from "./body.js";
import {
  consequenceOf,
  isNamed,
  LENGTH_KEYS,
  leastValuedFirst,
  MANY_LOG_PROBS,
  namesLength,
  ONE_TOKEN,
  PREFIX,
  refusesLengthKey,
} from "./parameters.js";
import { TRAITS, type Traits } from "./server-traits.js";

const CONTINUE_REQUEST =
  "\n\nYour solution so far is below. Write only what comes next, carrying on from its last step exactly as it stands.\n\n";

/** What a request on a server's token routes carries besides the parameters of chat. */
export interface TokenRouteParameters {
  /** Asks for the reply as it was written, with its tags. */
  raw: Record<string, unknown>;
  /** Asks for the reply's token ids. */
  withIds: Record<string, unknown>;
}

export interface Form {
  /** The body is for exact text, which deals with the prefix by itself. */
  routes?: TokenRouteParameters | undefined;
  /** Parameters to leave out this once. */
  without?: readonly string[];
}

export class Dialect {
  readonly traits: Traits;
  readonly #prefix: Traits["prefix"];
  readonly #refused = new Set<string>();

  /** `say` is told what the model does, each time that something is given up. */
  constructor(
    private readonly config: EndpointConfig,
    private readonly say: (change: string) => void,
  ) {
    this.traits = TRAITS[config.server];
    const isAsKnown = config.prefix === "auto" || (config.prefix === "native" && this.traits.prefix === "trimmed");
    this.#prefix = isAsKnown ? this.traits.prefix : (config.prefix as Traits["prefix"]);
  }

  get continuesPrefix(): boolean {
    return this.#prefix !== "prompt" && !this.#refused.has(PREFIX.atAll);
  }

  body(asked: SampleRequest, model: string, { routes, without = [] }: Form = {}): Body {
    const { traits, config } = this;
    const request = routes ? { ...asked, prefix: undefined } : asked;
    const isOn = (key: string): boolean => !without.includes(key) && this.#takes(key, request);
    const maxTokens = request.maxTokens === 1 && !isOn(ONE_TOKEN.key) ? ONE_TOKEN.instead : request.maxTokens;
    const mostLogProbs = isOn(MANY_LOG_PROBS.key) ? Number.POSITIVE_INFINITY : MANY_LOG_PROBS.instead;
    const parameters = {
      temperature: request.temperature,
      top_p: request.topP,
      ...(isOn("seed") && { [traits.seedKey]: request.seed }),
      ...Object.fromEntries(
        [traits.lengthKey, ...LENGTH_KEYS]
          .filter(isOn)
          .map((key) => [key, maxTokens])
          .slice(0, 1),
      ),
      ...(request.n > 1 && traits.severalSamples && { n: request.n }),
      ...(request.stop !== undefined && { stop: [request.stop] }),
      // llama.cpp gives no log-probabilities at all when top_logprobs is 0.
      ...(request.logProbs !== undefined &&
        isOn("logprobs") && { logprobs: true, top_logprobs: Math.min(Math.max(1, request.logProbs), mostLogProbs) }),
      ...(request.prefix && this.continuesPrefix && isOn(PREFIX.atAll) && traits.continuation.request),
      ...traits.samplers(request),
      ...routes?.raw,
      ...(request.keepTokens && routes?.withIds),
      ...config.extraBody,
      ...(config.thinking !== undefined && traits.thinking(config.thinking, config)),
    };
    const body: Body = { model, messages: this.#messages(request, isOn) };
    for (const [key, value] of Object.entries(parameters))
      if (value !== undefined && (key in config.extraBody || isOn(key))) body[key] = value;
    return body;
  }

  /** The parameters of a body that a request can do without. What the user put in `extraBody` is not ours to drop. */
  optional(body: Body): string[] {
    const { extraBody } = this.config;
    const needed = { model: 0, messages: 0, top_logprobs: 0, ...this.traits.continuation.request, ...extraBody };
    const keys = Object.keys(body).filter((key) => !(key in needed) && !LENGTH_KEYS.includes(key));
    if (Number(body.top_logprobs) > MANY_LOG_PROBS.instead && !("top_logprobs" in extraBody))
      keys.push(MANY_LOG_PROBS.key);
    if (LENGTH_KEYS.some((key) => body[key] === 1 && !(key in extraBody))) keys.push(ONE_TOKEN.key);
    return leastValuedFirst(keys);
  }

  /** The parameter of a body that a failure blames, if any. A length limit is only ever given its other name. */
  blamed(
    body: Body,
    { kind, complaint, parameter }: RequestFailure,
    request: Sampling,
    without: readonly string[],
  ): string | undefined {
    if (complaint === undefined) return undefined;
    const optional = this.optional(body);
    const ifSent = (key: string): string | undefined => optional.find((sent) => sent === key);
    if (kind === "cut-off") return ifSent(ONE_TOKEN.key);
    const hasOtherName = LENGTH_KEYS.every((key) => !without.includes(key) && this.#takes(key, request));
    return (
      (isNamed("logprobs", complaint) ? ifSent(MANY_LOG_PROBS.key) : undefined) ??
      optional.find((key) => key === parameter) ??
      LENGTH_KEYS.find((key) => hasOtherName && key in body && refusesLengthKey(key, complaint)) ??
      (namesLength(complaint) ? ifSent(ONE_TOKEN.key) : undefined) ??
      optional.find((key) => isNamed(key, complaint)) ??
      this.#blamedPrefix(body, complaint)
    );
  }

  /** Leaves a parameter out from now on. `cause` is what the model does. */
  giveUp(key: string, request: Sampling, cause = `refuses ${key}`): void {
    const isNews = ![...this.#refused].some((refusal) => refusal.split("@")[0] === key);
    this.#refused.add(refusalOf(key, request));
    if (isNews) this.say(`${cause}, so ${consequenceOf(key)}`);
  }

  #blamedPrefix({ messages }: Body, complaint: string): string | undefined {
    const { role, content } = messages.at(-1)!;
    const isAboutPrefix = /prefill|prefix|continue_final|continuation|final.message|assistant|model turn|whitespace/i;
    if (role !== "assistant" || !isAboutPrefix.test(complaint)) return undefined;
    // Some templates drop a thinking block that is closed, and then find no prefix.
    if (hasThinking(content) && withoutThinking(content).trim() !== "") return PREFIX.thinking;
    if (/\s$/.test(content) && !/thinking/i.test(complaint)) return PREFIX.blankLine;
    return this.config.prefix === "native" ? undefined : PREFIX.atAll;
  }

  #takes(key: string, request: Sampling): boolean {
    return (
      !this.config.omit?.includes(key) && (this.#refused.size === 0 || !this.#refused.has(refusalOf(key, request)))
    );
  }

  #messages({ messages, prefix }: SampleRequest, isOn: (key: string) => boolean): Message[] {
    if (!prefix) return messages;
    if (this.continuesPrefix && isOn(PREFIX.atAll)) {
      const answer = isOn(PREFIX.thinking) ? "" : withoutThinking(prefix).trimStart();
      const start = answer || prefix;
      const content = this.#prefix === "native" && isOn(PREFIX.blankLine) ? start : start.trimEnd();
      return [...messages, { role: "assistant", content, ...this.traits.continuation.message }];
    }
    const last = messages.at(-1)!;
    return [
      ...messages.slice(0, -1),
      { ...last, content: last.content + CONTINUE_REQUEST + withoutThinkingTags(prefix) },
    ];
  }
}

/** A server may refuse one role's temperature or top-p, and take another's. */
function refusalOf(key: string, { temperature, topP }: Sampling): string {
  return key === "temperature" || key === "top_p" ? `${key}@${temperature} ${topP}` : key;
}
