// What a run's training will need of its machines.
import { existsSync, statfsSync } from "node:fs";
import { dirname } from "node:path";
import { baseWeights, ggufType } from "../config/models.js";
import { requireModel, supervisedRoles } from "../config/roles.js";
import type { Config, Learner } from "../config/schema.js";
import { checkpointName, type RunState } from "../runs/format/records.js";
import { SpcError } from "../system/errors.js";
import { gigabytes } from "../system/format.js";
import { count, range, sum } from "../system/lists.js";
import { estimateFootprint } from "../training/footprint.js";
import { trainedRoles } from "../training/obstacles.js";

/** For each weight. A checkpoint that llama.cpp serves has a whole GGUF file too, even if it is an adapter. */
const GGUF_BYTES: Record<string, number> = { f16: 2, q8_0: 34 / 32 };

/** In bytes, for the larger player. `disk` is for all the jobs still to come, at its peak. */
export interface Resources {
  gpuMemory: number;
  mainMemory: number;
  disk: number;
}

/** Undefined if no job is left up to round `last`, or the size of a model is not known. */
export function estimateResources(config: Config, last: number, state: RunState | undefined): Resources | undefined {
  const countJobsLeft = (role: Learner): number =>
    count(
      range(role === "solver" ? 1 : last + 1).slice(supervisedRoles(config).includes(role) ? 0 : 1),
      (round) => !state?.checkpoints.some(({ name }) => name === checkpointName(role, round)),
    );
  const roles = trainedRoles(config).filter((role) => countJobsLeft(role) > 0);
  const footprints = roles.flatMap(
    (role) => estimateFootprint(baseWeights(config.models[requireModel(config, role)]!), config) ?? [],
  );
  if (roles.length === 0 || footprints.length < roles.length) return undefined;
  const most = (key: "gpuMemory" | "mainMemory" | "state"): number => Math.max(...footprints.map((one) => one[key]));
  const ggufBytes = (role: Learner): number =>
    GGUF_BYTES[ggufType(config.models[requireModel(config, role)]!) ?? ""] ?? 0;
  const checkpoints = sum(
    roles.map(
      (role, index) =>
        countJobsLeft(role) * (footprints[index]!.checkpoint + ggufBytes(role) * footprints[index]!.weights),
    ),
  );
  return { gpuMemory: most("gpuMemory"), mainMemory: most("mainMemory"), disk: checkpoints + most("state") };
}

/** Throws if the disk that holds `path` has no room for the jobs. */
export function checkDisk(path: string, resources: Resources | undefined): void {
  let existing = path;
  while (!existsSync(existing)) existing = dirname(existing);
  const { bavail, bsize } = statfsSync(existing);
  if (!resources || resources.disk <= bavail * bsize) return;
  throw new SpcError(
    `Training needs about ${gigabytes(resources.disk)} of disk for its checkpoints and saved state, and ${path} has ${gigabytes(bavail * bsize)} free. Free some, name a folder on another disk with --run, or use training.lora. --no-trial skips this check.`,
  );
}
