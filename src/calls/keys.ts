// What the journal keeps a reply under. A change here would make every existing run pay again.

import { isEndpoint, type ModelConfig } from "../config/models.js";
import type { Halt } from "../runs/format/records.js";
import { digest } from "../statistics/random.js";
import type { PlayerSpec, SampleQuery } from "./player.js";

/** A player's settings are the same in all its calls. */
const settingsDigests = new WeakMap<object, string>();

/** `prompt` seeds a query's samples, and `key` is what the journal holds them under. */
export function deriveKeys(
  seed: number,
  spec: Pick<PlayerSpec, "modelName" | "identity" | "sampling">,
  query: SampleQuery,
): { prompt: string; key: string } {
  const extras = [query.logProbs, query.head].filter((extra) => extra !== undefined);
  const prompt = digest(seed, spec.modelName, query.messages, query.prefix, query.stop, query.salt, ...extras);
  if (!settingsDigests.has(spec)) settingsDigests.set(spec, digest(spec.identity, spec.sampling));
  return { prompt, key: digest(settingsDigests.get(spec), prompt) };
}

/**
 * Whatever decides a model's replies apart from the request, now and before each halt. A finished sample does not
 * depend on the length limits, nor on how a prefix is sent unless it follows one.
 */
export function deriveIdentities(
  { role, modelName, sampling }: Pick<PlayerSpec, "role" | "modelName" | "sampling">,
  model: ModelConfig,
  weights: unknown,
  halts: readonly Halt[] = [],
): Required<Pick<PlayerSpec, "identity" | "previousSettings">> {
  return {
    identity: deriveIdentity(model, weights),
    previousSettings: ({ prefix }) =>
      halts.map(({ servers, maxTokens }) => ({
        identity: deriveIdentity(
          { ...model, ...(!prefix && servers[modelName]), contextTokens: servers[modelName]?.contextTokens },
          weights,
        ),
        sampling: { ...sampling, maxTokens: maxTokens[role] ?? sampling.maxTokens },
      })),
  };
}

function deriveIdentity(model: ModelConfig, weights: unknown): unknown {
  return [
    isEndpoint(model) && [model.model, model.server, model.prefix, model.extraBody, model.contextTokens],
    weights,
    ...(model.thinking === undefined ? [] : [model.thinking]),
    ...(model.omit?.length ? [model.omit] : []),
  ];
}
