import { createHash } from "node:crypto";
import { mkdir, readFile, realpath, writeFile } from "node:fs/promises";
import { join, resolve } from "node:path";
import { type Environment, run } from "./process.js";

export const ROOT = resolve(import.meta.dirname, "../../..");

/** Keeps Python's libraries from calling out, and lets them keep their bytecode, without which every start is slow. */
export const OFFLINE: Environment = {
  HF_HUB_OFFLINE: "1",
  HF_HUB_DISABLE_TELEMETRY: "1",
  HF_HUB_DISABLE_UPDATE_CHECK: "1",
  DO_NOT_TRACK: "1",
  USE_HUB_KERNELS: "0",
  PYTHONDONTWRITEBYTECODE: "",
};

export interface Venv {
  name: string;
  /** Paths from the repository's root. */
  requirements: string[];
  /** Packages whose declared dependencies are not wanted. */
  alone: string[];
  /** Python code that proves the install. It also compiles the modules in use, which is quicker than compiling all. */
  check: string;
}

/** Importing torch and transformers makes so many objects that collecting garbage takes a third of a short run. */
const COLLECT_RARELY = "import atexit, gc; gc.set_threshold(200_000); atexit.register(gc.freeze)\n";

const installs = new Map<string, Promise<string>>();

/** Returns the environment's Python, after installing it if it is missing or its requirements have changed. */
export function venvPython(venv: Venv): Promise<string> {
  if (!installs.has(venv.name)) installs.set(venv.name, install(venv));
  return installs.get(venv.name)!;
}

async function install(venv: Venv): Promise<string> {
  await mkdir(join(ROOT, ".cache"), { recursive: true });
  // Several checkouts may link to one cache.
  const folder = join(await realpath(join(ROOT, ".cache")), "venvs", venv.name);
  const python = join(folder, "bin/python");
  const files = venv.requirements.map((file) => join(ROOT, file));
  const pins = await Promise.all(files.map((file) => readFile(file, "utf8")));
  const stamp = createHash("sha256")
    .update([folder, ...pins, ...venv.alone].join("\n"))
    .digest("hex");
  if (stamp === (await readFile(join(folder, "stamp"), "utf8").catch(() => ""))) return python;

  console.error(`Installing ${folder}`);
  const pip = [python, "-m", "pip", "install", "--no-compile"];
  await run({ args: [process.env.PYTHON ?? "python3", "-m", "venv", "--clear", folder] });
  const packages = await run({ args: [python, "-c", "import sysconfig; print(sysconfig.get_path('purelib'))"] });
  await writeFile(join(packages.trim(), "collect-rarely.pth"), COLLECT_RARELY);
  await run({ args: [...pip, ...files.flatMap((file) => ["-r", file])] });
  if (venv.alone.length > 0) await run({ args: [...pip, "--no-deps", ...venv.alone] });
  await run({ args: [python, "-c", venv.check], env: OFFLINE });
  await writeFile(join(folder, "stamp"), stamp);
  return python;
}
