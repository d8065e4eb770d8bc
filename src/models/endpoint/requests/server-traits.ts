// What is known in advance of each kind of server. `Dialect` learns the rest from its errors.
import { type EndpointConfig, templateArguments } from "../../../config/models.js";
import type { Sampling } from "../../model.js";

export interface ServerTraits {
  /** The keys for sampling besides temperature and top-p. */
  samplers(sampling: Partial<Sampling>): Record<string, unknown>;
  thinking(on: boolean, config: EndpointConfig): Record<string, unknown>;
  /**
   * How a prefix is sent by default. `native`: as a trailing assistant message. `trimmed`: the same, without trailing
   * whitespace. `prompt`: inside the user's message.
   */
  prefix: "native" | "trimmed" | "prompt";
  /** The keys, of the request or of the message, that ask for a trailing assistant message to be continued. */
  continuation: { request?: object; message?: object };
  lengthKey: "max_tokens" | "max_completion_tokens";
  seedKey: string;
  supportsN: boolean;
  /** Some releases draw all `n` samples with one seed. */
  mayShareSeed?: boolean;
  /** The header that takes the key in the place of `Authorization`. */
  keyHeader?: string;
}

const NO_PENALTIES = { presence_penalty: 0, frequency_penalty: 0 };

const OTHER: ServerTraits = {
  samplers: ({ topK, minP, repetitionPenalty }) => ({
    top_k: topK,
    min_p: minP,
    repetition_penalty: repetitionPenalty,
  }),
  thinking: (_, config) => ({ chat_template_kwargs: templateArguments(config) }),
  prefix: "prompt",
  continuation: { request: { continue_final_message: true, add_generation_prompt: false } },
  lengthKey: "max_tokens",
  seedKey: "seed",
  supportsN: true,
};

/** A server fills in what it is not sent from the model's files or its own flags, so the neutral values are sent too. */
const VLLM: ServerTraits = {
  ...OTHER,
  samplers: ({ topK = -1, minP = 0, repetitionPenalty = 1 }) => ({
    top_k: topK,
    min_p: minP,
    repetition_penalty: repetitionPenalty,
    ...NO_PENALTIES,
  }),
  prefix: "native",
};

const CONTINUES_UNASKED: ServerTraits = { ...OTHER, prefix: "native", continuation: {} };
const CONTINUES_WITH_FLAG: ServerTraits = { ...CONTINUES_UNASKED, continuation: { message: { prefix: true } } };
const OPENAI: ServerTraits = { ...OTHER, lengthKey: "max_completion_tokens" };
const reasoning = (enabled: boolean): Record<string, unknown> => ({ reasoning: { enabled } });

export const SERVER_TRAITS: Record<EndpointConfig["server"], ServerTraits> = {
  vllm: VLLM,
  sglang: { ...VLLM, mayShareSeed: true },
  llamacpp: {
    ...CONTINUES_UNASKED,
    samplers: ({ topK = 0, minP = 0, repetitionPenalty = 1 }) => ({
      top_k: topK,
      min_p: minP,
      repeat_penalty: repetitionPenalty,
      ...NO_PENALTIES,
      typical_p: 1,
      top_n_sigma: -1,
      dry_multiplier: 0,
      xtc_probability: 0,
      dynatemp_range: 0,
      mirostat: 0,
    }),
  },
  ollama: {
    ...CONTINUES_UNASKED,
    samplers: () => NO_PENALTIES,
    // Ollama turns thinking on for every model that has it, and takes no template arguments.
    thinking: (on) => (on ? {} : { reasoning_effort: "none" }),
    supportsN: false,
  },
  openai: OPENAI,
  azure: { ...OPENAI, keyHeader: "api-key" },
  anthropic: { ...CONTINUES_UNASKED, prefix: "trimmed", supportsN: false },
  gemini: { ...CONTINUES_UNASKED, prefix: "prompt" },
  deepseek: {
    ...CONTINUES_WITH_FLAG,
    thinking: (on) => ({ thinking: { type: on ? "enabled" : "disabled" } }),
    supportsN: false,
  },
  mistral: { ...CONTINUES_WITH_FLAG, seedKey: "random_seed" },
  openrouter: { ...CONTINUES_UNASKED, thinking: reasoning, supportsN: false },
  together: { ...CONTINUES_UNASKED, thinking: reasoning, prefix: "prompt" },
  other: OTHER,
};
