import type { Placement } from "../config/launchers.js";
import type { JobRef, Launcher } from "./launcher.js";
import { LocalLauncher } from "./local.js";
import { RayLauncher } from "./ray.js";
import { SlurmLauncher } from "./slurm.js";

const WATCHING = { setup: [], pollSeconds: 1 };

export function createLauncher({ slurm, ray }: Placement): Launcher {
  return slurm ? new SlurmLauncher(slurm) : ray ? new RayLauncher(ray) : new LocalLauncher();
}

/** One that can ask after a job and cancel it, whatever the config says by now. */
export function launcherForJob({ slurm, ray }: JobRef): Launcher {
  return createLauncher({ slurm: slurm && { ...WATCHING, options: [] }, ray: ray && { ...WATCHING, gpus: 0 } });
}
