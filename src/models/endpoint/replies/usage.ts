// The tokens that a reply cost: as its server reports them, or else estimated.
import { z } from "zod";
import { sum } from "../../../system/lists.js";
import { imagesIn, type Usage } from "../../model.js";
import type { ChatBody } from "../requests/body.js";

/** A guess for budgeting ahead. Models count from under a hundred tokens for an image to several thousand. */
const IMAGE_TOKENS = 1000;

const count = z.number().nullish();

export interface TokenCounts {
  prompt_tokens?: number | null | undefined;
  completion_tokens?: number | null | undefined;
  /** Thinking tokens, which some services do not count against the length limit. */
  thinking?: number;
}

/** Gemini counts thinking tokens only in `total_tokens`, but bills them as completion tokens. */
export const usageSchema = z
  .object({
    prompt_tokens: count,
    completion_tokens: count,
    total_tokens: count,
    completion_tokens_details: z.object({ reasoning_tokens: count }).nullish().catch(undefined),
  })
  .transform(({ prompt_tokens, completion_tokens, total_tokens, completion_tokens_details }): TokenCounts => {
    const unlisted =
      prompt_tokens && completion_tokens != null
        ? Math.max(0, (total_tokens ?? 0) - prompt_tokens - completion_tokens)
        : 0;
    return {
      prompt_tokens: ifCounted(prompt_tokens),
      completion_tokens: ifCounted(unlisted ? completion_tokens! + unlisted : completion_tokens),
      thinking: unlisted || (completion_tokens_details?.reasoning_tokens ?? 0),
    };
  });

/** Servers and gateways that count no tokens report 0 or -1. */
function ifCounted(tokens: number | null | undefined): number | undefined {
  return tokens && tokens > 0 ? tokens : undefined;
}

/** `written` is the text of each sample. */
export function computeUsage(counts: TokenCounts | null | undefined, body: ChatBody, written: string[]): Usage {
  return {
    promptTokens: counts?.prompt_tokens ?? estimatePromptTokens(body),
    completionTokens: counts?.completion_tokens ?? sum(written.map(estimateTokens)),
  };
}

const anyText = z.string().catch("");
const unusableReplySchema = z.object({
  usage: usageSchema.nullish().catch(undefined),
  choices: z.array(z.object({ message: z.object({ content: anyText, reasoning: anyText }) })).catch([]),
});

/** What a reply that gave no samples was billed. Undefined if it shows neither usage nor text. */
export function computeUnusableUsage(reply: unknown, body: ChatBody): Usage | undefined {
  const { usage, choices = [] } = unusableReplySchema.safeParse(reply).data ?? {};
  const written = choices.map(({ message }) => message.reasoning + message.content);
  const isBilled = usage?.prompt_tokens || usage?.completion_tokens || written.some(Boolean);
  return isBilled ? computeUsage(usage, body, written) : undefined;
}

/** A rough count, for servers that report none and for budgeting ahead. */
export function estimateTokens(text: string): number {
  return Math.ceil(text.length / 4);
}

export function estimatePromptTokens({ messages }: Pick<ChatBody, "messages">): number {
  return estimateTextTokens({ messages }) + IMAGE_TOKENS * imagesIn(messages).length;
}

/** Without the guess for images, which is too rough to fail a sample by. */
export function estimateTextTokens({ messages }: Pick<ChatBody, "messages">): number {
  return sum(messages.map(({ content }) => estimateTokens(content)));
}
