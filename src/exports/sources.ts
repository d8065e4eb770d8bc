// The sources of an export: a run's games, or a file of labelled solutions.

import type { Config, Side } from "../config/schema.js";
import { readRecords } from "../data/records.js";
import type { RunFolder } from "../runs/format/folder.js";
import { isValidAttack } from "../runs/format/records.js";
import { compilePrompts, readPrompts } from "../runs/inputs.js";
import { findRetractedSteps } from "../steps/retractions.js";
import { joinSteps } from "../steps/split.js";
import { InputError } from "../system/errors.js";
import type { Reporter } from "../system/reporter.js";
import type { ExportSource, LabelledSteps, Reply } from "./formats.js";

type SourceData = Omit<ExportSource, "chat">;

export function sourceFromRounds(folder: RunFolder, side: Side, only: number | undefined): SourceData {
  const rounds = folder
    .readState()
    .rounds.filter(({ round, finished }) => finished && (only === undefined || round === only));
  if (rounds.length === 0)
    throw new InputError(
      `${folder.path} has no finished round${only ? ` ${only}` : ""}. Run spc play or spc round first.`,
    );
  return {
    *rows() {
      for (const round of rounds) yield* folder.rows(round, side);
    },
    *labelled() {
      for (const { round } of rounds) {
        for (const { outcome, problem, images, prefix, original, candidate } of folder.games(round)) {
          // The steps before the attacked one are labelled correct, which would be false for a retracted step.
          if (!isValidAttack(outcome) || findRetractedSteps([...prefix, original]).includes(true)) continue;
          const sound = prefix.map(() => true);
          yield { problem, images, steps: [...prefix, original], labels: [...sound, true] };
          yield { problem, images, steps: [...prefix, candidate!], labels: [...sound, false] };
        }
      }
    },
  };
}

/**
 * A solution earns 1 if all its steps are sound, and -1 if one is not or its answer is wrong. Its labels count up to the
 * first that is missing, and a neutral step is as sound as the one before it.
 */
export async function sourceFromFile(
  file: string,
  config: Config,
  folder: RunFolder,
  reporter: Reporter,
): Promise<SourceData> {
  const { solver } = compilePrompts(await readPrompts(config, folder));
  const rows: Reply[] = [];
  const labelled: LabelledSteps[] = [];
  for await (const record of readRecords({ ...config.data, file }, { need: "solutions", warn: reporter.warn })) {
    for (const { steps, labels: given = [], correct } of record.solutions) {
      const labels: boolean[] = [];
      for (const label of given) {
        if (label === null) break;
        labels.push(label === "neutral" ? (labels.at(-1) ?? true) : label === "correct");
      }
      if (labels.length === 0) continue;
      labelled.push({ problem: record.problem, images: record.images, steps: steps.slice(0, labels.length), labels });
      const flawed = labels.includes(false) || correct === false;
      if (flawed || labels.length === steps.length)
        rows.push({ messages: solver(record), response: joinSteps(steps), reward: flawed ? -1 : 1 });
    }
  }
  return { rows: () => rows, labelled: () => labelled };
}
