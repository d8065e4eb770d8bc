import type { Sample, Written } from "../models/model.js";
import type { JournalledPlayer, Player, SampleQuery } from "./player.js";

/** A redrawn sample's number lies this far beyond the last one's, past any number that is asked for directly. */
export const RETRY_INDEX_STRIDE = 4096;

/** Draws samples and reads each. One that is `useless` is replaced by a fresh one, at most `redraws` times. */
export async function drawUntil<T>(
  player: Player,
  ask: SampleQuery,
  redraws: number,
  read: (sample: Sample) => T | Promise<T>,
  isUnusable: (result: T) => boolean,
): Promise<T[]> {
  const { first = 0 } = ask;
  const settle = async (sample: Sample, index: number): Promise<T> => {
    const result = await read(sample);
    if (redraws === 0 || !isUnusable(result)) return result;
    const [again] = await drawUntil(
      player,
      { ...ask, first: first + index + RETRY_INDEX_STRIDE, count: 1 },
      redraws - 1,
      read,
      isUnusable,
    );
    return again!;
  };
  return Promise.all((await player.sample(ask)).map(settle));
}

/** Draws samples. One whose call failed is replaced, at most `redraws` times. */
export function drawRetryingFailures(player: Player, ask: SampleQuery, redraws = 2): Promise<Sample[]> {
  return drawUntil(
    player,
    ask,
    redraws,
    (sample) => sample,
    ({ status }) => status === "failed",
  );
}

/** The sample with this text among those that `drawAnswered` once gave for an ask. */
export function recallSample(
  player: JournalledPlayer,
  ask: SampleQuery,
  redraws: number,
  text: string,
): Written | undefined {
  for (let tries = 0; tries <= redraws; tries++) {
    const samples = player.recall({ ...ask, first: tries * RETRY_INDEX_STRIDE });
    const found = samples.find((sample): sample is Written => "text" in sample && sample.text === text);
    if (found) return found;
  }
  return undefined;
}
