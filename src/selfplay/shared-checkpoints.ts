// Taking a checkpoint from another run that has trained the same job.

import { constants, existsSync, renameSync, rmSync } from "node:fs";
import { cp } from "node:fs/promises";
import { join } from "node:path";
import { isDeepStrictEqual } from "node:util";
import type { Config } from "../config/schema.js";
import { haveDifferentIdentities, identifyWriter } from "../config/writer.js";
import { type CheckpointRecord, type RunState, withLastIdentities } from "../runs/format/records.js";
import { hashPath, modelFingerprint } from "../runs/inputs.js";
import type { Run } from "../runs/run.js";
import { digest } from "../statistics/random.js";
import { checkMayWrite, readJson, writeJson } from "../system/files.js";
import { type Job, readCompletion, SAVES_FOLDER } from "../training/job.js";
import { hashSettings } from "../training/write-job.js";
import type { SourceRun } from "./sharing.js";

export function hashTrainer({ trainer }: Config): string {
  return digest(trainer.kind, trainer.command).slice(0, 8);
}

/** Copies the checkpoint of another run's job that had the same weights, rows, settings and trainer as the one written here. */
export async function copyMatchingCheckpoint(
  run: Run,
  sources: SourceRun[],
  name: string,
  model: string,
): Promise<CheckpointRecord | undefined> {
  const own = run.folder.job(name);
  const writer = identifyWriter(run.state.setup.config.models[model]);
  for (const { folder, state, onDamaged } of sources) {
    const record = state.checkpoints.find((one) => one.name === name && one.job === name);
    const theirs = folder.job(name);
    if (!record || !readCompletion(theirs) || !state.setup.config.models[model]) continue;
    if ((record.trainer ?? hashTrainer(state.setup.config)) !== hashTrainer(run.state.setup.config)) continue;
    if (haveDifferentIdentities(writer, identifyWriter(withLastIdentities(state.setup.config, state).models[model])))
      continue;
    const provenance = await readJobProvenance(theirs, state, model).catch(onDamaged);
    if (!isDeepStrictEqual(await readJobProvenance(own, run.state, model), provenance)) continue;

    for (const part of ["checkpoint", SAVES_FOLDER, "metrics.jsonl"].filter((one) => existsSync(join(theirs, one)))) {
      const [target, draft] = [join(own, part), join(own, `${part}.partial`)];
      checkMayWrite(target);
      rmSync(draft, { recursive: true, force: true });
      await cp(join(theirs, part), draft, { recursive: true, dereference: true, mode: constants.COPYFILE_FICLONE });
      checkMayWrite(target);
      rmSync(target, { recursive: true, force: true });
      renameSync(draft, target);
    }
    writeJson(join(own, "done.json"), readJson(join(theirs, "done.json")));
    // It keeps its id, under which its replies are found. Which save is promoted is this run's own decision.
    const { step: _, ...finalWeights } = record;
    return { ...finalWeights, from: folder.path };
  }
  return undefined;
}

/** Everything that a job's checkpoint comes from. */
async function readJobProvenance(folder: string, { setup, checkpoints }: RunState, model: string): Promise<unknown> {
  const job = readJson<Job>(join(folder, "job.json"));
  const first = job.name.replace(/\d+$/, "0");
  const parents = [...Object.keys(job.policies), ...(job.name === first ? [] : [first])];
  const files = ["rows.jsonl", "supervised.jsonl"].map((file) => join(folder, file));
  return [
    [hashSettings(job), job.objective, job.policies, modelFingerprint(setup, model)],
    parents.map((parent) => checkpoints.find(({ name }) => name === parent)?.id),
    await Promise.all(files.map((file) => existsSync(file) && hashPath(file, "the job"))),
  ];
}
