import type { ScoreTokens } from "../../config/training.js";
import { type LoadedCheckpoint, loadCheckpoint } from "../../models/embedded/checkpoint.js";
import type { Engine } from "../../models/embedded/engine.js";
import type { Network } from "../../models/embedded/network.js";
import type { Example, Gradient, Sequence } from "../../models/embedded/scoring.js";
import { InputError } from "../../system/errors.js";
import { chunks, groupBy, sum } from "../../system/lists.js";
import { type AnyRow, type Job, readJobRows, readScoreRows, resolveFrom, type TrainingRow } from "../job.js";
import { planBatches } from "./schedule.js";

const SAMPLED_ROWS = 16;

/** `turns` has a sequence for each reply that is learned. Only a conversation has several. */
type TokenizedRow = AnyRow & { turns: Sequence[] };

/** A job's rows as tokens, cut into the batches that its steps learn from. */
export interface Batches {
  steps: number;
  rows: number;
  tooLong: number;
  batch(step: number): Example[];
  /** The relative change in log-probability since the start, on an evenly spread sample of the rows. */
  moved?(): Promise<number>;
}

/** Call it before the first step: the reference log-probabilities come from `start` as it is now. */
export async function prepareBatches(
  folder: string,
  job: Job,
  start: LoadedCheckpoint,
  engine: Engine,
): Promise<Batches> {
  const { settings } = job;
  const limit = Math.min(settings.maxTokens, start.network.architecture.contextLength);
  if (job.scoring) return prepareScoreBatches(folder, job, start, limit);
  let tooLong = 0;
  const encode = (rows: AnyRow[]): TokenizedRow[] =>
    rows.flatMap((row) => {
      const turns = splitIntoReplies(row).map((reply) => start.tokenizer.tokenizeRow(reply));
      const { vocabSize } = start.network.architecture;
      const isUnusable = ({ prompt, reply }: Sequence): boolean =>
        reply.length === 0 || [...prompt, ...reply].some((token) => token >= vocabSize);
      if (turns.some(isUnusable))
        throw new InputError(
          `${folder}: a row has no tokens, or some that ${start.folder} lacks. Is it the model that was served?`,
        );
      if (turns.every(({ prompt, reply }) => prompt.length + reply.length <= limit)) return [{ ...row, turns }];
      tooLong++;
      return [];
    });

  const files = readJobRows(folder, job);
  const rows = encode(files.rows);
  if (rows.length === 0) throw noRowsError(folder, tooLong, limit);
  const isPolicyGradient = job.objective === "policy-gradient";
  const supervised = files.supervised
    ? encode(files.supervised)
    : rows.filter((row) => isPolicyGradient && row.reward! > 0);
  const batches = planBatches(rows, supervised.length, settings);

  const meanLogProbs = async (network: Network, subset: TokenizedRow[]): Promise<[TokenizedRow, number][]> => {
    const lastTurns = subset.map(({ turns }) => turns.at(-1)!);
    const parts = chunks(lastTurns, settings.microBatchSize).map((part) => engine.run("score", network, part));
    return (await Promise.all(parts)).flat().map((score, index) => [subset[index]!, score]);
  };
  const reference = new Map(isPolicyGradient ? await meanLogProbs(start.network, rows) : []);
  const old = new Map(reference);
  for (const [policy, sampledRows] of isPolicyGradient ? groupBy(rows, (row) => row.policy!) : []) {
    const weights = resolveFrom(folder, job.policies[policy]!.weights);
    if (weights === start.folder) continue;
    for (const [row, score] of await meanLogProbs(loadCheckpoint(weights, settings).network, sampledRows))
      old.set(row, score);
  }

  const supervisedExamples = ({ turns }: TokenizedRow, weight: number): Example[] => {
    const tokens = sum(turns.map(({ reply }) => reply.length));
    return turns.map((turn) => ({
      ...turn,
      objective: { kind: "supervised", weight: weight * (turn.reply.length / tokens) },
    }));
  };
  const policyGradientExample = (row: TokenizedRow, weight: number): Example => {
    const scores = { old: old.get(row)!, reference: reference.get(row)! };
    return {
      ...row.turns[0]!,
      objective: { kind: "policy-gradient", weight, reward: row.reward!, ...scores, settings },
    };
  };
  const batch = (step: number): Example[] => {
    const plan = batches[step]!;
    return [
      ...weightedRows(rows, plan.rows).flatMap(([row, share]) =>
        isPolicyGradient ? policyGradientExample(row, share) : supervisedExamples(row, share),
      ),
      ...weightedRows(supervised, plan.supervised, settings.supervisedWeight).flatMap(([row, share]) =>
        supervisedExamples(row, share),
      ),
    ];
  };
  const sample = rows.filter((_, index) => index % Math.ceil(rows.length / SAMPLED_ROWS) === 0);
  const before = await meanLogProbs(start.network, sample);
  const moved = async (): Promise<number> => {
    const changes = (await meanLogProbs(start.network, sample)).map(([, score], index) => score - before[index]![1]);
    return sum(changes.map(Math.abs)) / Math.max(1e-6, -sum(before.map(([, score]) => score)));
  };
  return { steps: batches.length, rows: rows.length, tooLong, batch, moved };
}

function prepareScoreBatches(folder: string, job: Job, { tokenizer }: LoadedCheckpoint, limit: number): Batches {
  const { loss, tokens } = job.scoring!;
  const reply = scoreTokenIds(tokenizer, tokens);
  const all = readScoreRows(folder).map((row) => ({ ...row, prompt: tokenizer.prompt(row).tokens }));
  const rows = all.filter(({ prompt }) => prompt.length + reply.length <= limit);
  if (rows.length === 0) throw noRowsError(folder, all.length, limit);
  const batches = planBatches(rows, 0, job.settings);
  const batch = (step: number): Example[] =>
    weightedRows(rows, batches[step]!.rows).map(([{ prompt, target }, weight]) => ({
      prompt,
      reply,
      areAlternatives: true,
      objective: { kind: loss, weight, target },
    }));
  return { steps: batches.length, rows: rows.length, tooLong: all.length - rows.length, batch };
}

function scoreTokenIds(tokenizer: LoadedCheckpoint["tokenizer"], { good, bad }: ScoreTokens): number[] {
  return [good, bad].map((text) => {
    const token = tokenizer.singleTokenId(text);
    if (token !== undefined) return token;
    throw new InputError(`${JSON.stringify(text)} is not one token of this model. Name two that are, in prm.tokens.`);
  });
}

function noRowsError(folder: string, tooLong: number, limit: number): InputError {
  return new InputError(
    `${folder}: no row to train on; ${tooLong} are longer than ${limit} tokens (training.maxTokens, or the model's context).`,
  );
}

/** Micro-batches run on all threads and are added in order, so the result does not depend on the number of cores. */
export async function batchGradient(
  engine: Engine,
  network: Network,
  batch: Example[],
  size: number,
): Promise<Gradient> {
  const parts = await Promise.all(chunks(batch, size).map((part) => engine.run("differentiate", network, part)));
  const { gradient } = parts[0]!;
  for (const { gradient: other } of parts.slice(1)) {
    for (let at = 0; at < gradient.length; at++) gradient[at]! += other[at]!;
  }
  return { gradient, losses: parts.flatMap((part) => part.losses) };
}

function splitIntoReplies({ response, ...row }: AnyRow): TrainingRow[] {
  if (response !== undefined) return [{ ...row, response }];
  return row.messages.flatMap(({ role, content }, at) =>
    role === "assistant" && at > 0 ? { messages: row.messages.slice(0, at), response: content } : [],
  );
}

/** The rows of a batch, each with its loss weight. These add up to `totalWeight`. */
function weightedRows<Row extends Pick<AnyRow, "weight">>(
  rows: Row[],
  indexes: number[],
  totalWeight = 1,
): [Row, number][] {
  const chosen = indexes.map((index) => rows[index]!);
  const total = sum(chosen.map(({ weight = 1 }) => weight));
  return chosen.map((row) => [row, (totalWeight * (row.weight ?? 1)) / total]);
}
