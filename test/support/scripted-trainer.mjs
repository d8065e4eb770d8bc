// Follows the job folder's contract without learning anything. TRAINER_FAILURE makes it misbehave on TRAINER_FAILURE_JOB,
// TRAINER_DONE adds to what it reports, and TRAINER_SAVES lists the steps whose weights it keeps.
import { appendFileSync, existsSync, mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";

const folder = process.argv[2];
const job = JSON.parse(readFileSync(join(folder, "job.json"), "utf8"));
const failure = job.name === (process.env.TRAINER_FAILURE_JOB ?? job.name) ? process.env.TRAINER_FAILURE : undefined;
appendFileSync(join(folder, "starts"), `${process.pid}\n`);
console.log(`training ${job.name}`);

if (failure === "killed") process.kill(process.pid, "SIGKILL");
if (failure === "nothing") process.exit(0);
if (failure === "memory") {
  console.error("error: out of memory");
  process.exit(1);
}
while (failure === "wait" && !existsSync(join(folder, "go"))) await sleep(50);

const rows = readFileSync(join(folder, "rows.jsonl"), "utf8").trim().split("\n").length;
const saves = job.trial ? [] : (process.env.TRAINER_SAVES?.split(",") ?? []);
for (const weights of ["checkpoint", ...saves.map((step) => `saves/${step}`)]) {
  mkdirSync(join(folder, weights), { recursive: true });
  writeFileSync(join(folder, weights, "model.safetensors"), "");
  if (job.settings.lora) writeFileSync(join(folder, weights, "adapter_config.json"), "{}");
}
writeFileSync(
  join(folder, "done.json"),
  JSON.stringify({ steps: 1, rows, tooLong: 0, ...JSON.parse(process.env.TRAINER_DONE ?? "{}") }),
);
