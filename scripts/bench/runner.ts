// Runs the built command in a scratch folder, and measures it.
import { execFile, execFileSync } from "node:child_process";
import { mkdtempSync, readFileSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { promisify } from "node:util";
import { PACKAGE_ROOT } from "../../src/config/paths.js";
import { RunFolder } from "../../src/runs/format/folder.js";
import type { Expense } from "../../src/runs/format/records.js";
import type { RunLog } from "../../src/runs/log/log.js";
import { writeJson, writeJsonLines } from "../../src/system/files.js";
import { sum } from "../../src/system/lists.js";
import { startScripted } from "../../test/support/scripted-server.js";
import type { World } from "../../test/support/scripted-world.js";

const REPORT_MEMORY =
  'data:text/javascript,process.on("exit", () => console.error("peak", process.resourceUsage().maxRSS, "cpu", process.cpuUsage().user + process.cpuUsage().system))';

export const scratch = mkdtempSync(join(tmpdir(), "spc-bench-"));
process.on("exit", () => rmSync(scratch, { recursive: true, force: true }));

export interface Measured {
  log: RunLog;
  seconds: number;
  megabytes: number;
  cpuSeconds: number;
}

interface BenchSetup {
  url: string | string[];
  problems: object[];
  solvers?: number;
  model?: object;
  config?: object;
}

/** `command` is the arguments before the flags. The run is `scratch/name`, and is resumed if it exists. */
export async function spc(
  name: string,
  command: string[],
  { url, problems, solvers = 1, model, config }: BenchSetup,
): Promise<Measured> {
  const names = Array.from({ length: solvers }, (_, index) => `m${index}`);
  writeJsonLines(join(scratch, `${name}.jsonl`), problems);
  writeJson(join(scratch, `${name}.json`), {
    problems: `${name}.jsonl`,
    models: Object.fromEntries(
      names.map((one) => [one, { url, server: "vllm", model: "m", concurrency: 64, ...model }]),
    ),
    roles: { solvers: names, sneaky: "m0", critic: "m0" },
    ...config,
  });
  const args = [
    "--import",
    REPORT_MEMORY,
    join(PACKAGE_ROOT, "dist/cli/main.js"),
    ...command,
    "--config",
    `${name}.json`,
    "--run",
    name,
    "--json",
  ];
  const began = performance.now();
  const { stdout, stderr } = await promisify(execFile)(process.execPath, args, { cwd: scratch });
  return {
    log: JSON.parse(stdout),
    seconds: (performance.now() - began) / 1000,
    megabytes: Number(/peak (\d+)/.exec(stderr)![1]) / 1024,
    cpuSeconds: Number(/cpu (\d+)/.exec(stderr)![1]) / 1e6,
  };
}

/**
 * Plays a run again from its journal, one request at a time and none ahead, which copies only the replies that are
 * used. Throws unless that gives the same games and datasets.
 */
export async function replay(
  name: string,
  setup: BenchSetup,
  world: Partial<World>,
): Promise<Record<"usedShare" | "usedTokenShare", number>> {
  const server = await startScripted({ world, forgetful: true });
  const source = new RunFolder(join(scratch, name));
  const { models, game } = source.readState().setup.config;
  const narrow = { url: server.url, server: "vllm", model: "m", concurrency: 1 };
  const config = {
    ...setup.config,
    models: Object.fromEntries(Object.keys(models).map((model) => [model, narrow])),
    game: { ...game, speculate: false },
  };
  await spc(`${name}-replay`, ["play", "--from", name], { ...setup, config });
  await server.close();
  const copy = new RunFolder(join(scratch, `${name}-replay`));
  for (const file of ["games", "critic", "sneaky"]) {
    const [ours, theirs] = [source, copy].map(({ path }) => readFileSync(join(path, `rounds/1/${file}.jsonl`)));
    if (!ours!.equals(theirs!)) throw new Error(`${name}: ${file}.jsonl differs when the round is played slowly.`);
  }
  const share = (key: "calls" | "completionTokens"): number => {
    const total = (expenses: Expense[] = []): number => sum(expenses.map((expense) => expense[key]));
    return total(copy.readState().reused) / total(source.readState().expenses);
  };
  return { usedShare: share("calls"), usedTokenShare: share("completionTokens") };
}

/** What a command prints with `--json`, on the sandbox's config. */
export function inSandbox<Result>(...args: string[]): Result {
  const command = [join(PACKAGE_ROOT, "dist/cli/main.js"), ...args, "--json"];
  return JSON.parse(
    execFileSync(process.execPath, command, { cwd: scratch, encoding: "utf8", stdio: "pipe", maxBuffer: 2 ** 30 }),
  );
}
