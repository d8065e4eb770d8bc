import type { LauncherConfig } from "../config/launchers.js";
import type { JobRef, Launcher } from "./launcher.js";
import { LocalLauncher } from "./local.js";
import { RayLauncher } from "./ray.js";
import { SlurmLauncher } from "./slurm.js";

const POLL_ONLY = { setup: [], pollSeconds: 1 };

export function createLauncher({ slurm, ray }: LauncherConfig): Launcher {
  if (slurm) return new SlurmLauncher(slurm);
  return ray ? new RayLauncher(ray) : new LocalLauncher();
}

/** A launcher that can poll and cancel an existing job, even if the config now names another scheduler. */
export function launcherForJob({ slurm, ray }: JobRef): Launcher {
  return createLauncher({ slurm: slurm && { ...POLL_ONLY, options: [] }, ray: ray && { ...POLL_ONLY, gpus: 0 } });
}
