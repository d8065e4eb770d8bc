// Follows the job folder's contract without learning anything. TRAINER_FAULT makes it misbehave on TRAINER_FAULT_JOB,
// and TRAINER_DONE adds to what it reports.
import { appendFileSync, existsSync, mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";

const folder = process.argv[2];
const job = JSON.parse(readFileSync(join(folder, "job.json"), "utf8"));
const fault = job.name === (process.env.TRAINER_FAULT_JOB ?? job.name) ? process.env.TRAINER_FAULT : undefined;
appendFileSync(join(folder, "starts"), `${process.pid}\n`);
console.log(`training ${job.name}`);

if (fault === "killed") process.kill(process.pid, "SIGKILL");
if (fault === "nothing") process.exit(0);
if (fault === "memory") {
  console.error("error: out of memory");
  process.exit(1);
}
while (fault === "wait" && !existsSync(join(folder, "go"))) await sleep(50);

const rows = readFileSync(join(folder, "rows.jsonl"), "utf8").trim().split("\n").length;
mkdirSync(join(folder, "checkpoint"), { recursive: true });
writeFileSync(join(folder, "checkpoint", "model.safetensors"), "");
if (job.settings.lora) writeFileSync(join(folder, "checkpoint", "adapter_config.json"), "{}");
writeFileSync(
  join(folder, "done.json"),
  JSON.stringify({ steps: 1, rows, tooLong: 0, ...JSON.parse(process.env.TRAINER_DONE ?? "{}") }),
);
