// Training speed of the embedded engine, beside the WASM backend's built-in gradients and PyTorch, on the same batches.
// Usage: npx tsx scripts/bench/engine.ts. PyTorch is measured if SPC_PYTHON names a Python that has the trainer's packages.
import "@tensorflow/tfjs-layers"; // registers the built-in gradients
import { execFileSync } from "node:child_process";
import { mkdtempSync, readFileSync, rmSync } from "node:fs";
import { availableParallelism, tmpdir } from "node:os";
import { join } from "node:path";
import { gunzipSync } from "node:zlib";
import { locate } from "../../src/config/paths.js";
import { startWasm } from "../../src/models/embedded/backend.js";
import { loadCheckpoint } from "../../src/models/embedded/checkpoint.js";
import { Engine } from "../../src/models/embedded/engine.js";
import { standardLayers } from "../../src/models/embedded/layers.js";
import { differentiate, type Example } from "../../src/models/embedded/scoring.js";
import { writeJson } from "../../src/system/files.js";
import { table } from "../../src/system/format.js";
import { chunks, sum } from "../../src/system/lists.js";
import { batchGradient } from "../../src/training/tfjs/batches.js";

const BATCH = 32;
const MICRO_BATCH = 16;
const WARM_UP = 10;
const TIMED = 40;
const folder = locate("sandbox:critic-0");
const { network, tokenizer } = loadCheckpoint(folder);
const lines = gunzipSync(readFileSync(locate("sandbox:critic-rows.jsonl.gz")))
  .toString()
  .split("\n", BATCH * (WARM_UP + TIMED));
const examples = lines.map((line): Example => {
  return {
    ...tokenizer.tokenizeRow(JSON.parse(line)),
    objective: { kind: "supervised", weight: 1 / BATCH },
  };
});
const batches = chunks(examples, BATCH);
const tokens = sum(
  batches
    .slice(WARM_UP)
    .flat()
    .map(({ prompt, reply }) => prompt.length + reply.length),
);

/** Tokens a second through the forward and backward passes. */
async function measureSpeed(step: (batch: Example[]) => unknown): Promise<number> {
  for (const batch of batches.slice(0, WARM_UP)) await step(batch);
  const began = performance.now();
  for (const batch of batches.slice(WARM_UP)) await step(batch);
  return (1000 * tokens) / (performance.now() - began);
}

async function engineSpeed(threads: number): Promise<number> {
  const engine = await Engine.start(threads);
  return measureSpeed((batch) => batchGradient(engine, network, batch, MICRO_BATCH));
}

function pytorchSpeed(python: string): number {
  const work = mkdtempSync(join(tmpdir(), "spc-bench-"));
  try {
    writeJson(join(work, "batches.json"), batches);
    const script = join(import.meta.dirname, "engine_peer.py");
    return (
      tokens /
      Number(
        execFileSync(python, [script, folder, join(work, "batches.json"), String(WARM_UP)], {
          encoding: "utf8",
          stdio: "pipe",
        }),
      )
    );
  } finally {
    rmSync(work, { recursive: true });
  }
}

await startWasm();
const cores = Math.min(2, availableParallelism());
const speeds: [string, number][] = [
  [
    "built-in gradients (one core, as that backend runs)",
    await measureSpeed((batch) => differentiate(standardLayers, network, batch)),
  ],
  ["spc, 1 thread", await engineSpeed(1)],
  [`spc, ${cores} threads`, await engineSpeed(cores)],
];
if (process.env.SPC_PYTHON) speeds.push([`PyTorch, ${cores} threads`, pytorchSpeed(process.env.SPC_PYTHON)]);
console.log(
  table(
    ["training", "tokens/s", "ratio"],
    speeds.map(([name, speed]) => [name, Math.round(speed), (speed / speeds[0]![1]).toFixed(2)]),
    "markdown",
  ),
);
