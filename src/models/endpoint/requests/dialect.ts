// Builds request bodies for one server: its known traits, minus the parameters that the config omits or that the server
// has refused.

import type { EndpointConfig } from "../../../config/models.js";
import { hasThinking, withoutThinking, withoutThinkingTags } from "../../../steps/thinking.js";
import type { Message, SampleRequest, Sampling } from "../../model.js";
import type { RequestFailure } from "../errors/request-error.js";
import type { ChatBody } from "./body.js";
import {
  describeConsequence,
  LENGTH_KEYS,
  leastImportantFirst,
  MANY_LOG_PROBS,
  mentionsLengthLimit,
  mentionsParameter,
  ONE_TOKEN,
  PREFIX,
  refusesLengthKey,
} from "./parameters.js";
import { SERVER_TRAITS, type ServerTraits } from "./server-traits.js";

const CONTINUE_INSTRUCTION =
  "\n\nYour solution so far is below. Write only what comes next, carrying on from its last step exactly as it stands.\n\n";

/** The parameters that a request to a server's token routes has besides those of chat. */
export interface TokenRouteParameters {
  /** Asks for the reply as it was written, with its tags. */
  raw: Record<string, unknown>;
  /** Asks for the reply's token ids. */
  withIds: Record<string, unknown>;
}

interface BodyOptions {
  /** Set if the body is for the token routes. It then holds no prefix, since `ExactText` appends that as tokens. */
  routes?: TokenRouteParameters | undefined;
  /** Parameters to leave out this once. */
  without?: readonly string[];
}

export class Dialect {
  readonly traits: ServerTraits;
  readonly #prefixMode: ServerTraits["prefix"];
  readonly #refused = new Set<string>();

  /** `warn` is called the first time that each parameter is dropped. */
  constructor(
    private readonly config: EndpointConfig,
    private readonly warn: (change: string) => void,
  ) {
    this.traits = SERVER_TRAITS[config.server];
    const usesDefault = config.prefix === "auto" || (config.prefix === "native" && this.traits.prefix === "trimmed");
    this.#prefixMode = usesDefault ? this.traits.prefix : (config.prefix as ServerTraits["prefix"]);
  }

  get continuesPrefix(): boolean {
    return this.#prefixMode !== "prompt" && !this.#refused.has(PREFIX.atAll);
  }

  body(original: SampleRequest, model: string, { routes, without = [] }: BodyOptions = {}): ChatBody {
    const { traits, config } = this;
    const request = routes ? { ...original, prefix: undefined } : original;
    const isSent = (key: string): boolean => !without.includes(key) && this.#accepts(key, request);
    const maxTokens = request.maxTokens === 1 && !isSent(ONE_TOKEN.key) ? ONE_TOKEN.instead : request.maxTokens;
    const mostLogProbs = isSent(MANY_LOG_PROBS.key) ? Number.POSITIVE_INFINITY : MANY_LOG_PROBS.instead;
    const lengthKey = [traits.lengthKey, ...LENGTH_KEYS].find(isSent);
    const parameters = {
      temperature: request.temperature,
      top_p: request.topP,
      ...(isSent("seed") && { [traits.seedKey]: request.seed }),
      ...(lengthKey && { [lengthKey]: maxTokens }),
      ...(request.n > 1 && traits.supportsN && { n: request.n }),
      ...(request.stop !== undefined && { stop: [request.stop] }),
      // llama.cpp gives no log-probabilities at all when top_logprobs is 0.
      ...(request.logProbs !== undefined &&
        isSent("logprobs") && { logprobs: true, top_logprobs: Math.min(Math.max(1, request.logProbs), mostLogProbs) }),
      ...(request.prefix && this.continuesPrefix && isSent(PREFIX.atAll) && traits.continuation.request),
      ...traits.samplers(request),
      ...routes?.raw,
      ...(request.keepTokens && routes?.withIds),
      ...config.extraBody,
      ...(config.thinking !== undefined && traits.thinking(config.thinking, config)),
    };
    const body: ChatBody = { model, messages: this.#messages(request, isSent) };
    for (const [key, value] of Object.entries(parameters))
      if (value !== undefined && (key in config.extraBody || isSent(key))) body[key] = value;
    return body;
  }

  /** The parameters of a body that may be dropped, least important first. Those in the user's `extraBody` never are. */
  optionalParameters(body: ChatBody): string[] {
    const { extraBody } = this.config;
    const needed = ["model", "messages", "top_logprobs", ...LENGTH_KEYS];
    const fixed = { ...this.traits.continuation.request, ...extraBody };
    const keys = Object.keys(body).filter((key) => !needed.includes(key) && !(key in fixed));
    if (Number(body.top_logprobs) > MANY_LOG_PROBS.instead && !("top_logprobs" in extraBody))
      keys.push(MANY_LOG_PROBS.key);
    if (LENGTH_KEYS.some((key) => body[key] === 1 && !(key in extraBody))) keys.push(ONE_TOKEN.key);
    return leastImportantFirst(keys);
  }

  /**
   * The parameter that a failure blames, if any. A length limit is blamed only if it can be sent under its other name.
   */
  findBlamedParameter(
    body: ChatBody,
    { kind, errorText, parameter }: RequestFailure,
    request: Sampling,
    without: readonly string[],
  ): string | undefined {
    if (errorText === undefined) return undefined;
    const optional = this.optionalParameters(body);
    const ifSent = (key: string): string | undefined => optional.find((sent) => sent === key);
    if (kind === "cut-off") return ifSent(ONE_TOKEN.key);
    const hasOtherName = LENGTH_KEYS.every((key) => !without.includes(key) && this.#accepts(key, request));
    return (
      (mentionsParameter("logprobs", errorText) ? ifSent(MANY_LOG_PROBS.key) : undefined) ??
      optional.find((key) => key === parameter) ??
      LENGTH_KEYS.find((key) => hasOtherName && key in body && refusesLengthKey(key, errorText)) ??
      (mentionsLengthLimit(errorText) ? ifSent(ONE_TOKEN.key) : undefined) ??
      optional.find((key) => mentionsParameter(key, errorText)) ??
      this.#blamedPrefix(body, errorText)
    );
  }

  /** Leaves a parameter out of all later requests. `cause` completes the warning "Model NAME …". */
  dropParameter(key: string, request: Sampling, cause = `refuses ${key}`): void {
    const isFirst = ![...this.#refused].some((refusal) => refusal.split("@")[0] === key);
    this.#refused.add(refusalKey(key, request));
    if (isFirst) this.warn(`${cause}, so ${describeConsequence(key)}`);
  }

  #blamedPrefix({ messages }: ChatBody, errorText: string): string | undefined {
    const { role, content } = messages.at(-1)!;
    const isAboutPrefix = /prefill|prefix|continue_final|continuation|final.message|assistant|model turn|whitespace/i;
    if (role !== "assistant" || !isAboutPrefix.test(errorText)) return undefined;
    // Some templates strip a closed thinking block, and then cannot find the prefix in the rendered prompt.
    if (hasThinking(content) && withoutThinking(content).trim() !== "") return PREFIX.thinking;
    if (/\s$/.test(content) && !/thinking/i.test(errorText)) return PREFIX.blankLine;
    return this.config.prefix === "native" ? undefined : PREFIX.atAll;
  }

  #accepts(key: string, request: Sampling): boolean {
    return (
      !this.config.omit?.includes(key) && (this.#refused.size === 0 || !this.#refused.has(refusalKey(key, request)))
    );
  }

  #messages({ messages, prefix }: SampleRequest, isSent: (key: string) => boolean): Message[] {
    if (!prefix) return messages;
    if (this.continuesPrefix && isSent(PREFIX.atAll)) {
      const answer = isSent(PREFIX.thinking) ? "" : withoutThinking(prefix).trimStart();
      const start = answer || prefix;
      const content = this.#prefixMode === "native" && isSent(PREFIX.blankLine) ? start : start.trimEnd();
      return [...messages, { role: "assistant", content, ...this.traits.continuation.message }];
    }
    const last = messages.at(-1)!;
    return [
      ...messages.slice(0, -1),
      { ...last, content: last.content + CONTINUE_INSTRUCTION + withoutThinkingTags(prefix) },
    ];
  }
}

/** A refused temperature or top-p is remembered with its values, since the server may accept another role's. */
function refusalKey(key: string, { temperature, topP }: Sampling): string {
  return key === "temperature" || key === "top_p" ? `${key}@${temperature} ${topP}` : key;
}
