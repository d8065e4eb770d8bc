// Reading a server's reply. The schema is lenient, since every server adds and omits something.
import { z } from "zod";
import { sum } from "../../../system/lists.js";
import type { Reply, Sample, SampleRequest } from "../../model.js";
import { ErrorResponse, UnusableReplyError } from "../errors/request-error.js";
import type { ChatBody } from "../requests/body.js";
import { logProbsSchema, readLogProbs } from "./log-probs.js";
import { computeUsage, estimatePromptTokens, estimateTextTokens, estimateTokens, usageSchema } from "./usage.js";

const text = z.string().nullish();

const textParts = z.array(z.object({ text })).transform((parts) => parts.map((part) => part.text ?? "").join(""));

/** Mistral's content is a list of parts, some of which are its thinking. */
const messageSchema = z
  .object({
    content: z.union([text, z.array(z.object({ text, thinking: z.union([text, textParts]) }))]),
    refusal: text,
    reasoning: text,
    reasoning_content: text,
  })
  .transform(({ content, refusal, reasoning, reasoning_content }): ChoiceMessage => {
    const parts = Array.isArray(content) ? content : [{ text: content }];
    const joined = (key: "text" | "thinking"): string => parts.map((part) => part[key] ?? "").join("");
    return { content: joined("text"), refusal, reasoning: reasoning || reasoning_content || joined("thinking") };
  });

interface ChoiceMessage {
  content: string;
  refusal?: string | null | undefined;
  reasoning?: string;
}

/** Any other finish reason counts as truncation, for which servers have many words. */
const NATURAL_END = /^(?:stop|eos|eos_token|end_turn|stop_sequence)$/i;

const ABORTED = /^(?:abort(?:ed)?|error|insufficient_system_resource)$/i;
const FILTERED = /^(?:content_filter|refusal|safety|recitation|prohibited_content)/i;
/** Servers count tokens differently, so a reply overruns only past `OVERRUN_FACTOR * maxTokens + OVERRUN_TOKENS`. */
const OVERRUN_FACTOR = 1.5;
const OVERRUN_TOKENS = 32;

export const CONTEXT_OVERFLOW = "the prompt and the reply do not fit contextTokens";

const choiceSchema = z
  .object({
    index: z.number().nullish(),
    finish_reason: text,
    // Gemini sends no message for a reply that it has filtered.
    message: messageSchema.nullish(),
    logprobs: logProbsSchema,
    token_ids: z.custom<number[]>(Array.isArray).nullish().catch(undefined),
  })
  .refine(({ message, finish_reason }) => message || FILTERED.test(finish_reason ?? "") || finish_reason === "length")
  .transform(({ message, ...choice }) => ({ message: message ?? { content: "" }, ...choice }));

const completionSchema = z.object({
  choices: z.array(choiceSchema).min(1),
  usage: usageSchema.nullish(),
  metadata: z.object({ weight_version: text }).optional().catch(undefined),
});

/** `prompt` is the token ids that were sent, if it was sent as ids. `rows` is a scoring head's output. */
export type Completion = z.output<typeof completionSchema> & { prompt?: number[]; rows?: number[][] };

/** Throws if the value is not a chat completion, holds an error, or was aborted by the server. */
export function parseCompletion(value: unknown): Completion {
  const { error, choices } = (value ?? {}) as { error?: unknown; choices?: ({ error?: unknown } | null)[] };
  const reported = error ?? (Array.isArray(choices) ? choices.find((choice) => choice?.error)?.error : undefined);
  if (reported) throw new UnusableReplyError(value, new ErrorResponse(reported));
  const parsed = completionSchema.safeParse(value);
  if (!parsed.success) throw new UnusableReplyError(value, new Error("the reply is not a chat completion"));
  if (parsed.data.choices.some(({ finish_reason }) => ABORTED.test(finish_reason ?? "")))
    throw new UnusableReplyError(value, new Error("the server aborted the request"));
  return parsed.data;
}

/** With a reasoning parser, a stop string can fire inside the thinking and leave no content. */
export function stoppedWhileThinking({ choices }: Completion, body: ChatBody): boolean {
  return body.stop !== undefined && choices.some(({ message }) => !message.content && message.reasoning);
}

export function areSamplesIdentical({ choices }: Completion): boolean {
  return new Set(choices.map(fullText)).size === 1;
}

/** The tokens of a reply's longest sample, if that is far past its limit. */
export function measureOverrun(completion: Completion, request: SampleRequest): number | undefined {
  const longest = Math.max(...estimateLengths(completion));
  return isOverrun(longest, request) ? Math.round(longest) : undefined;
}

/** For a server that answers with an error when thinking has used up the length limit. It bills those tokens. */
export function cutOffReply({ n, maxTokens }: SampleRequest, body: ChatBody): Reply {
  const samples = Array.from({ length: body.n ? n : 1 }, (): Sample => ({ status: "truncated", text: "" }));
  return { samples, usage: { promptTokens: estimatePromptTokens(body), completionTokens: samples.length * maxTokens } };
}

/** `context` is the context length of a server that silently truncates what does not fit. */
export function readReply(completion: Completion, request: SampleRequest, body: ChatBody, context?: number): Reply {
  const choices = completion.choices.toSorted((a, b) => (a.index ?? 0) - (b.index ?? 0)).slice(0, request.n);
  const written = choices.map(fullText);
  const lengths = estimateLengths({ ...completion, choices });
  const usage = computeUsage(completion.usage, body, written);
  const { prompt, rows } = completion;
  const tokensPerSample = usage.completionTokens / choices.length;
  const overflowed =
    context !== undefined &&
    Math.max(completion.usage?.prompt_tokens ?? 0, estimateTextTokens(body)) + tokensPerSample >= context;

  const samples = choices.map(({ message, finish_reason: reason, logprobs, token_ids: reply }, at): Sample => {
    if (message.refusal || FILTERED.test(reason ?? "")) return { status: "failed", reason: "the model refused" };
    if (overflowed) return { status: "failed", reason: CONTEXT_OVERFLOW };
    const content = withoutEcho(message.content, body);
    const cutOff =
      (reason ? !NATURAL_END.test(reason) : tokensPerSample >= request.maxTokens) || isOverrun(lengths[at]!, request);
    return {
      status: cutOff ? "truncated" : "finished",
      text: withThinking(message.reasoning ?? "", content, cutOff),
      ...(request.keepTokens && prompt && reply?.length && { tokens: { prompt, reply } }),
      ...(request.logProbs !== undefined && readLogProbs(logprobs, request.logProbs)),
      ...(rows && { rows }),
    };
  });
  return { samples, usage };
}

/** A reply that was cut off while it thought never closed the block. */
function withThinking(reasoning: string, content: string, cutOff: boolean): string {
  if (reasoning === "") return content;
  if (cutOff && content === "") return `<think>\n${reasoning.trimStart()}`;
  return `<think>\n${reasoning.trim()}\n</think>\n\n${content.trimStart()}`;
}

function fullText({ message }: Completion["choices"][number]): string {
  return (message.reasoning ?? "") + message.content;
}

/** Estimates each sample's length from the reported total, leaving out thinking tokens. */
function estimateLengths({ choices, usage }: Completion): number[] {
  const sizes = choices.map((choice) => estimateTokens(fullText(choice)));
  if (usage?.completion_tokens == null) return sizes;
  const counted = usage.completion_tokens - (usage.thinking ?? 0);
  const total = sum(sizes);
  // Capped at the mean, since characters per token vary and only the total proves that a sample was too long.
  return sizes.map((size) => Math.min(counted / choices.length, total ? (counted * size) / total : counted));
}

function isOverrun(tokens: number, { maxTokens }: SampleRequest): boolean {
  return tokens > OVERRUN_FACTOR * maxTokens + OVERRUN_TOKENS;
}

/** Some servers return the prefix in front of its continuation. */
function withoutEcho(content: string, { messages }: ChatBody): string {
  const last = messages.at(-1)!;
  if (last.role !== "assistant") return content;
  const echo = [last.content, last.content.trimEnd()].find((prefix) => content.startsWith(prefix));
  return content.slice(echo?.length ?? 0);
}
