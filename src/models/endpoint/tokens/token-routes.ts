// The routes on which vLLM, SGLang and llama.cpp render a chat template, tokenize, and generate from token ids.
import { z } from "zod";
import type { EndpointConfig } from "../../../config/models.js";
import { THINKING_TOKENS } from "../../../steps/thinking.js";
import { sum } from "../../../system/lists.js";
import { RequestError } from "../errors/request-error.js";
import type { Connection } from "../http/connection.js";
import { type Completion, parseCompletion } from "../replies/completion.js";
import { logProbsSchema } from "../replies/log-probs.js";
import type { TokenRouteParameters } from "../requests/dialect.js";

/** Sends a body to a path, and reads the reply. It throws if either fails. */
export type PostJson = <T>(path: string, body: object, schema: z.ZodType<T>) => Promise<T>;

export class UnexpectedReplyError extends Error {}

export function createPostJson(connection: Connection, model: string): PostJson {
  return async (path, body, schema) => {
    const result = await connection.call(path, { model, ...body });
    if (result.failure) throw new RequestError(result.failure);
    const parsed = schema.safeParse(result.value);
    if (!parsed.success) throw new UnexpectedReplyError(`the reply of ${path} has an unknown form`);
    return parsed.data;
  };
}

export interface TokenRoutes extends TokenRouteParameters {
  /** `chat` holds the messages and the template's arguments. */
  render(post: PostJson, chat: object): Promise<number[]>;
  tokenize(post: PostJson, text: string): Promise<number[]>;
  detokenize(post: PostJson, tokens: number[]): Promise<string>;
  /** `logProbs` is how many of the likeliest tokens are wanted. */
  complete(post: PostJson, body: object, logProbs: number | undefined): Promise<Completion>;
}

// Only the first id is checked, since validating them all would cost more than the request.
const ids = z.custom<number[]>((value) => Array.isArray(value) && (value.length === 0 || Number.isInteger(value[0])));
const tokenized = z.object({ tokens: ids }).transform(({ tokens }) => tokens);
const detokenized = z.union([
  z.object({ prompt: z.string() }).transform(({ prompt }) => prompt),
  z.object({ text: z.string() }).transform(({ text }) => text),
  z.object({ content: z.string() }).transform(({ content }) => content),
]);

/** The completions route gives log-probabilities as parallel lists. This converts them to chat's form. */
const listedLogProbs = z
  .object({
    token_logprobs: z.array(z.number().nullable()),
    top_logprobs: z.array(z.record(z.string(), z.number()).nullable()).nullish(),
  })
  .transform(({ token_logprobs, top_logprobs }) => ({
    content: token_logprobs.map((logprob, at) => ({
      logprob,
      top_logprobs: Object.entries(top_logprobs?.[at] ?? {}).map(([token, logprob]) => ({ token, logprob })),
    })),
  }));

const textCompletion = z.looseObject({
  choices: z.array(z.looseObject({ text: z.string(), logprobs: listedLogProbs.optional().catch(undefined) })),
});

const VLLM: TokenRoutes = {
  raw: { skip_special_tokens: false, spaces_between_special_tokens: false },
  withIds: { return_token_ids: true },
  render: (post, chat) => post("/tokenize", chat, tokenized),
  tokenize: (post, prompt) => post("/tokenize", { prompt, add_special_tokens: false }, tokenized),
  detokenize: (post, tokens) => post("/detokenize", { tokens, skip_special_tokens: false }, detokenized),
  async complete(post, body, logprobs) {
    const { choices, ...rest } = await post("/v1/completions", { ...body, logprobs }, textCompletion);
    return parseCompletion({ choices: choices.map((one) => ({ ...one, message: { content: one.text } })), ...rest });
  },
};

const llamaResult = z.object({
  index: z.number().nullish(),
  content: z.string(),
  tokens: ids.nullish(),
  stop_type: z.string(),
  tokens_evaluated: z.number(),
  tokens_predicted: z.number(),
  completion_probabilities: z.unknown().optional(),
});

/** Uses llama.cpp's native /completion route, the only one that returns token ids. */
const LLAMA_CPP: TokenRoutes = {
  raw: { preserved_tokens: THINKING_TOKENS },
  withIds: { return_tokens: true },
  async render(post, chat) {
    const content = await post("/apply-template", chat, detokenized);
    return post("/tokenize", { content, add_special: true }, tokenized);
  },
  tokenize: (post, content) => post("/tokenize", { content, add_special: false }, tokenized),
  detokenize: (post, tokens) => post("/detokenize", { tokens }, detokenized),
  async complete(post, body, n_probs) {
    const reply = await post("/completion", { ...body, n_probs }, z.union([llamaResult, z.array(llamaResult).min(1)]));
    const results = [reply].flat();
    return {
      choices: results.map((result) => ({
        index: result.index,
        finish_reason: result.stop_type === "eos" || result.stop_type === "word" ? "stop" : "length",
        message: { content: result.content },
        token_ids: result.tokens,
        logprobs: logProbsSchema.parse({ content: result.completion_probabilities }),
      })),
      usage: {
        prompt_tokens: results[0]!.tokens_evaluated,
        completion_tokens: sum(results.map(({ tokens_predicted }) => tokens_predicted)),
      },
    };
  },
};

export const TOKEN_ROUTES: Partial<Record<EndpointConfig["server"], TokenRoutes>> = {
  vllm: VLLM,
  sglang: VLLM,
  llamacpp: LLAMA_CPP,
};
