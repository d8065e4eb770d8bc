import type { Role } from "../config/schema.js";
import type { Writer } from "../config/writer.js";
import type { Model, Prompt, Sample, Sampling, Signal } from "../models/model.js";
import type { Purpose } from "../runs/format/records.js";
import { sum } from "../system/lists.js";

export interface SampleQuery extends Prompt {
  purpose: Purpose;
  /** Queries with the same prompt get the same samples, unless this differs. */
  salt?: unknown;
  /** The samples wanted are number `first` to `first + count - 1`. By default, the first alone. */
  first?: number;
  count?: number;
  /** Asks for the samples' token ids, for replies that will be trained on. */
  keepTokens?: boolean;
  /** Samples that failed or were cut off under the previous settings are reused too. By default they are drawn again. */
  reusesUnfinished?: boolean;
  signal?: Signal | undefined;
}

/** A model in a role. Each of its samples is drawn once, with a seed of its own, and then comes from the journal. */
export interface Player {
  /** A checkpoint's name, or else the model's. */
  name: string;
  /** Players of one model share its servers. */
  modelName: string;
  /** How many requests its servers take at once. */
  slots: number;
  /** Its calls go through a service's Batch API, where each may take a day. */
  batch?: boolean | undefined;
  /** Gives exactly `count` samples. */
  sample(query: SampleQuery): Promise<Sample[]>;
  hasIdleSlot(): boolean;
  /** A call on an idle slot costs nothing, and for a solver neither does the judge that may grade it. */
  areCallsFree: boolean;
}

/** A player whose past samples can be looked up. */
export interface JournalledPlayer extends Player {
  /** Those of a query's samples that the journal holds. It draws none. */
  recall(query: SampleQuery): Sample[];
}

export interface PlayerSpec extends Pick<Player, "hasIdleSlot" | "areCallsFree"> {
  name: string;
  role: Role;
  /** The model's name in the config, which has its price. */
  modelName: string;
  /** Whatever decides the replies, apart from the request. */
  identity: unknown;
  writer?: Writer | undefined;
  model: Model;
  slots: number;
  batch?: boolean;
  sampling: Sampling;
  /** The settings that it had before each halt of the run. Samples that were finished under those are reused. */
  previousSettings?(query: SampleQuery): Pick<PlayerSpec, "identity" | "sampling">[];
  /** Whether aligning the query's prefix changes its tokens: see models/prefix-tokens.ts. */
  needsAlignment?(query: SampleQuery): Promise<boolean>;
}

/** With more work waiting than this, each call queues so long that the oldest work, which the rest wait for, crawls. */
const MAX_QUEUED = 512;

/** How many pieces of work keep these players' servers full. Each has one request out, or waits between two. */
export function concurrencyFor(...players: Player[]): number {
  const all = players.map(({ slots }) => slots);
  const enough = 2 * Math.max(...all) + sum(all);
  if (players.some(({ batch }) => batch)) return enough;
  const byModel = new Map(players.map(({ modelName, slots }) => [modelName, slots]));
  return Math.min(enough, sum([...byModel.values()]) + MAX_QUEUED);
}
