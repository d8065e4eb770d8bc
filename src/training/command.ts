import { join } from "node:path";
import { PACKAGE_ROOT } from "../config/paths.js";
import type { TrainerConfig } from "../config/training.js";

export const TRAINER_FOLDER = join(PACKAGE_ROOT, "scripts", "trainer");

/** The arguments that train a job. `rendezvous` joins the processes of several nodes. */
export function buildTrainerCommand(config: TrainerConfig, job: string, rendezvous?: string[]): string[] {
  if (config.command) {
    const named = config.command.some((word) => word.includes("{job}"));
    return named ? config.command.map((word) => word.replaceAll("{job}", () => job)) : [...config.command, job];
  }
  const script = [join(TRAINER_FOLDER, "train.py"), ...(config.allowCpu ? ["--allow-cpu"] : []), job];
  if (config.processes === 1 && !rendezvous) return [config.python, ...script];
  const rendezvousFlags = rendezvous ?? [
    "--rdzv-backend=c10d",
    "--rdzv-endpoint=127.0.0.1:0",
    "--local-addr=127.0.0.1",
  ];
  return [
    config.python,
    "-m",
    "torch.distributed.run",
    `--nproc-per-node=${config.processes}`,
    ...rendezvousFlags,
    ...script,
  ];
}
