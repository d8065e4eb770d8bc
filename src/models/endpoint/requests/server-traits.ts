// What is known of each kind of server before it is asked. The dialect learns the rest.
import type { EndpointConfig } from "../../../config/models.js";
import { templateArguments } from "../../../config/models.js";
import type { Sampling } from "../../model.js";

export interface Traits {
  /** The keys for sampling besides temperature and top-p. */
  samplers(sampling: Partial<Sampling>): Record<string, unknown>;
  thinking(on: boolean, config: EndpointConfig): Record<string, unknown>;
  /** How a prefix is sent, unless the config says. `trimmed` is native, without whitespace at its end. */
  prefix: "native" | "trimmed" | "prompt";
  /** What asks for a trailing assistant message to be continued: keys of the request, or of that message. */
  continuation: { request?: object; message?: object };
  lengthKey: "max_tokens" | "max_completion_tokens";
  seedKey: string;
  severalSamples: boolean;
  /** Some releases draw all `n` samples with one seed. */
  mayShareSeed?: boolean;
  /** The header that takes the key in the place of `Authorization`. */
  keyHeader?: string;
}

const PENALTIES = { presence_penalty: 0, frequency_penalty: 0 };

const OTHER: Traits = {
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
  severalSamples: true,
};

/** A server fills in what it is not sent from the model's files or its own flags, so the neutral values are sent too. */
const VLLM: Traits = {
  ...OTHER,
  samplers: ({ topK = -1, minP = 0, repetitionPenalty = 1 }) => ({
    ...{ top_k: topK, min_p: minP, repetition_penalty: repetitionPenalty },
    ...PENALTIES,
  }),
  prefix: "native",
};

const UNMARKED: Traits = { ...OTHER, prefix: "native", continuation: {} };
const MARKED: Traits = { ...UNMARKED, continuation: { message: { prefix: true } } };
const OPENAI: Traits = { ...OTHER, lengthKey: "max_completion_tokens" };
const reasoning = (enabled: boolean): Record<string, unknown> => ({ reasoning: { enabled } });

export const TRAITS: Record<EndpointConfig["server"], Traits> = {
  vllm: VLLM,
  sglang: { ...VLLM, mayShareSeed: true },
  llamacpp: {
    ...UNMARKED,
    samplers: ({ topK = 0, minP = 0, repetitionPenalty = 1 }) => ({
      ...{ top_k: topK, min_p: minP, repeat_penalty: repetitionPenalty, ...PENALTIES },
      ...{ typical_p: 1, top_n_sigma: -1, dry_multiplier: 0, xtc_probability: 0, dynatemp_range: 0, mirostat: 0 },
    }),
  },
  ollama: {
    ...UNMARKED,
    samplers: () => PENALTIES,
    // It thinks wherever it can, and takes no arguments for its templates.
    thinking: (on) => (on ? {} : { reasoning_effort: "none" }),
    severalSamples: false,
  },
  openai: OPENAI,
  azure: { ...OPENAI, keyHeader: "api-key" },
  anthropic: { ...UNMARKED, prefix: "trimmed", severalSamples: false },
  gemini: { ...UNMARKED, prefix: "prompt" },
  deepseek: {
    ...MARKED,
    thinking: (on) => ({ thinking: { type: on ? "enabled" : "disabled" } }),
    severalSamples: false,
  },
  mistral: { ...MARKED, seedKey: "random_seed" },
  openrouter: { ...UNMARKED, thinking: reasoning, severalSamples: false },
  together: { ...UNMARKED, thinking: reasoning, prefix: "prompt" },
  other: OTHER,
};
