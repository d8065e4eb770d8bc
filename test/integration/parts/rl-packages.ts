// verl and OpenRLHF, in a folder beside the trainer's test environment.
import { existsSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { run } from "./process.js";
import { trainerPython } from "./python.js";
import { ROOT } from "./venv.js";

export const RL_PACKAGES = join(ROOT, ".cache/rewards");

export async function installRlPackages(): Promise<void> {
  const python = await trainerPython();
  const requirements = join(ROOT, "test/integration/rewards/requirements.txt");
  const stamp = join(RL_PACKAGES, "stamp");
  if (existsSync(stamp) && readFileSync(stamp).equals(readFileSync(requirements))) return;
  rmSync(RL_PACKAGES, { recursive: true, force: true });
  await run({
    args: [python, "-m", "pip", "install", "--no-compile", "--no-deps", "--target", RL_PACKAGES, "-r", requirements],
  });
  writeFileSync(stamp, readFileSync(requirements));
}
