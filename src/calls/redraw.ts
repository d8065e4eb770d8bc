import type { Sample, Written } from "../models/model.js";
import type { JournalledPlayer, Player, SampleQuery } from "./player.js";

/** A redrawn sample's number lies this far beyond the last one's, past any number that is asked for directly. */
export const RETRY_INDEX_STRIDE = 4096;

/** Draws samples and reads each. While `shouldRetry` holds of a result, its sample is replaced, at most `retries` times. */
export async function drawWithRetries<T>(
  player: Player,
  query: SampleQuery,
  retries: number,
  read: (sample: Sample) => T | Promise<T>,
  shouldRetry: (result: T) => boolean,
): Promise<T[]> {
  const { first = 0 } = query;
  const settle = async (sample: Sample, index: number): Promise<T> => {
    const result = await read(sample);
    if (retries === 0 || !shouldRetry(result)) return result;
    const [again] = await drawWithRetries(
      player,
      { ...query, first: first + index + RETRY_INDEX_STRIDE, count: 1 },
      retries - 1,
      read,
      shouldRetry,
    );
    return again!;
  };
  return Promise.all((await player.sample(query)).map(settle));
}

/** Draws samples. One whose call failed is replaced, at most `retries` times. */
export function drawRetryingFailures(player: Player, query: SampleQuery, retries = 2): Promise<Sample[]> {
  return drawWithRetries(
    player,
    query,
    retries,
    (sample) => sample,
    ({ status }) => status === "failed",
  );
}

/** The sample with this text among those that `drawRetryingFailures` once gave for a query. */
export function recallSample(
  player: JournalledPlayer,
  query: SampleQuery,
  retries: number,
  text: string,
): Written | undefined {
  for (let tries = 0; tries <= retries; tries++) {
    const samples = player.recall({ ...query, first: tries * RETRY_INDEX_STRIDE });
    const found = samples.find((sample): sample is Written => "text" in sample && sample.text === text);
    if (found) return found;
  }
  return undefined;
}
