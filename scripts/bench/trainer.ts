// The PyTorch trainer beside TRL's SFTTrainer, on the same model and the same real rows.
// It needs SPC_TEST_DATA, and SPC_PYTHON with the trainer's packages and TRL.
import { execFileSync } from "node:child_process";
import { mkdtempSync, readFileSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { parseConfig } from "../../src/config/load.js";
import { compilePrompts, readPrompts } from "../../src/runs/inputs.js";
import { seededRandom, shuffled } from "../../src/statistics/random.js";
import { writeAtomically, writeJson, writeJsonLines } from "../../src/system/files.js";
import { table } from "../../src/system/format.js";
import { JOB_VERSION } from "../../src/training/job.js";
import { loadJobSettings } from "../../src/training/write-job.js";

const ROWS = 32;
/** TRL's default batch, and its default length, past which it would cut rows. */
const SHARED = { batchSize: 8, maxTokens: 1024, learningRate: 2e-5 };
const LEAN = { gradient_checkpointing: false };
const SIDES: [name: string, side: "spc" | "trl", settings: object][] = [
  ["TRL, defaults", "trl", {}],
  ["TRL, no checkpointing", "trl", LEAN],
  ["the same, one row in a pass", "trl", { ...LEAN, per_device_train_batch_size: 1, gradient_accumulation_steps: 8 }],
  ["the same, without padding", "trl", { ...LEAN, padding_free: true, max_length: null }],
  ["spc, defaults", "spc", {}],
  ["spc, no checkpointing, 4,096 tokens in a pass", "spc", { gradientCheckpointing: false, microBatchTokens: 4096 }],
];

const { SPC_PYTHON, SPC_TEST_DATA } = process.env;
if (!SPC_PYTHON || !SPC_TEST_DATA) {
  console.log("Skipped: it needs SPC_PYTHON and SPC_TEST_DATA.");
  process.exit(0);
}

function python(...args: string[]): string {
  const env = { ...process.env, HF_HUB_OFFLINE: "1", HF_HUB_DISABLE_TELEMETRY: "1" };
  return execFileSync(SPC_PYTHON!, [join(import.meta.dirname, "trainer_peer.py"), ...args], {
    env,
    encoding: "utf8",
    stdio: "pipe",
  });
}

const work = mkdtempSync(join(tmpdir(), "spc-bench-"));
const pairs: Record<string, string>[] = JSON.parse(readFileSync(join(SPC_TEST_DATA, "spc/prm_eval.json"), "utf8"));
const { sneaky } = compilePrompts(await readPrompts(parseConfig({}, "bench")));
// The generator's supervised rows: the problem, the steps so far and a right step, and then the wrong one.
const all = pairs.map((pair) => ({
  messages: sneaky({ problem: pair.problem!, prefix: pair.partial_solution!, step: pair.correct_last_step! }),
  response: `<Answer>${pair.incorrect_last_step}</Answer>`,
}));
writeAtomically(
  join(work, "texts"),
  all.map(({ messages, response }) => `${messages.map(({ content }) => content).join("\n")}\n${response}\n`),
);
python("model", join(work, "model"), join(work, "texts"));
const short = all.filter((row) => JSON.stringify(row).length < 2 * SHARED.maxTokens + 700);
const rows = shuffled(short, seededRandom(1)).slice(0, ROWS);

const results = [];
for (const [index, [name, side, settings]] of SIDES.entries()) {
  const job = join(work, `job-${index}`);
  const config = parseConfig({ training: { ...SHARED, ...(side === "spc" && settings) } }, "bench");
  const start = { weights: join(work, "model") };
  writeJson(join(job, "job.json"), {
    version: JOB_VERSION,
    name,
    objective: "supervised",
    start,
    settings: await loadJobSettings(config),
  });
  writeJsonLines(join(job, "rows.jsonl"), rows);
  const { tokens, seconds, peak } = JSON.parse(python(side, job, JSON.stringify(settings)).trim().split("\n").at(-1)!);
  results.push({ name, rate: tokens / seconds, peak });
}
const { rate: baseRate, peak: basePeak } = results[0]!;
const lines = results.map(({ name, rate, peak }) => [
  name,
  Math.round(rate),
  (rate / baseRate).toFixed(2),
  Math.round(peak / 1e6),
  (peak / basePeak).toFixed(2),
]);
console.log(table(["trainer", "useful tokens a second", "ratio", "peak memory, MB", "ratio"], lines, "markdown"));
rmSync(work, { recursive: true });
