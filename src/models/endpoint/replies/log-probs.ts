// Reads a choice's log-probabilities. Malformed ones are ignored, and never fail the sample.
import { z } from "zod";
import { mean } from "../../../system/lists.js";
import type { Written } from "../../model.js";

/** JSON has no minus infinity: OpenAI and vLLM write this in its place, and llama.cpp null or the lowest float. */
const MINUS_INFINITY = -9999;

const token = z.object({ token: z.string().nullish(), logprob: z.number().nullish() });

export const logProbsSchema = z
  .object({ content: z.array(token.extend({ top_logprobs: z.array(token).nullish() })) })
  .optional()
  .catch(undefined);

export function readLogProbs(
  logProbs: z.output<typeof logProbsSchema>,
  count: number,
): Pick<Written, "meanLogProb" | "firstTokens"> {
  const tokens = logProbs?.content ?? [];
  const values = tokens.map(({ logprob }) => logprob);
  const firstTokens = (tokens[0]?.top_logprobs ?? [])
    .flatMap(({ token, logprob }): [string, number][] => (token != null && isKnown(logprob) ? [[token, logprob]] : []))
    .sort(([, a], [, b]) => b - a)
    .slice(0, count);
  return {
    ...(values.length > 0 && values.every(isKnown) && { meanLogProb: mean(values) }),
    ...(firstTokens.length > 0 && { firstTokens }),
  };
}

function isKnown(logProb: number | null | undefined): logProb is number {
  return typeof logProb === "number" && logProb > MINUS_INFINITY;
}
