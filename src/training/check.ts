import { execFile } from "node:child_process";
import { accessSync, constants } from "node:fs";
import { delimiter, join } from "node:path";
import { promisify } from "node:util";
import { ggufType } from "../config/models.js";
import type { Config } from "../config/schema.js";
import { createLauncher } from "../launchers/create-launcher.js";
import { loadCheckpoint } from "../models/embedded/checkpoint.js";
import { InputError } from "../system/errors.js";
import { TRAINER_FOLDER } from "./command.js";

const PACKAGES = ["torch", "transformers", "peft", "accelerate"];
const LIST_MISSING = "import importlib.util as u, sys; print(*[m for m in sys.argv[1:] if not u.find_spec(m)])";

/** Throws if the trainer could not even start on these weights. Returns what was found. */
export async function checkTrainer({ trainer: config, training, models }: Config, weights: string[]): Promise<string> {
  // The compute nodes have an environment of their own, which cannot be seen from here.
  if (config.slurm || config.ray) return createLauncher(config).check();
  if (config.kind === "tfjs") {
    for (const folder of weights) loadCheckpoint(folder);
    return "TensorFlow.js loads the checkpoints";
  }
  const program = config.command?.[0] ?? config.python;
  if (!isProgram(program))
    throw new InputError(
      `Cannot start the trainer: there is no program ${program}. Check trainer.${config.command ? "command" : "python"}.`,
    );
  if (config.command) return `${program} is there`;
  const missing = await promisify(execFile)(program, [
    "-c",
    LIST_MISSING,
    ...PACKAGES,
    ...(training.lora?.baseBits ? ["bitsandbytes"] : []),
    ...(Object.values(models).some(ggufType) ? ["gguf"] : []),
  ]).then(
    ({ stdout }) => stdout.trim(),
    () => "a working Python",
  );
  if (missing === "") return `${program} has the trainer's packages`;
  throw new InputError(
    `The PyTorch trainer lacks ${missing} in ${program}. Run sh ${join(TRAINER_FOLDER, "setup.sh")}, and set trainer.python to the path that it prints.`,
  );
}

function isProgram(program: string): boolean {
  const places = program.includes("/")
    ? [program]
    : (process.env.PATH ?? "").split(delimiter).map((folder) => join(folder, program));
  return places.some((place) => {
    try {
      accessSync(place, constants.X_OK);
      return true;
    } catch {
      return false;
    }
  });
}
