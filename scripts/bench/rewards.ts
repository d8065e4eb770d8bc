// How full spc serve keeps a judge with long-tailed latency under many clients, and its memory meanwhile.
// Usage: npx tsx scripts/bench/rewards.ts [SECONDS]
import { execFileSync, spawn } from "node:child_process";
import { once } from "node:events";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { PACKAGE_ROOT } from "../../src/config/paths.js";
import { writeJson } from "../../src/system/files.js";
import { percent, table } from "../../src/system/format.js";
import { range } from "../../src/system/lists.js";
import { scratch } from "./runner.js";
import { startServerProcess } from "./scripted-process.js";

const CLIENTS = 256;
const SLOTS = { count: 256, medianMs: 400, sigma: 1 };
const STEPS = 8;
const PERIODS = 6;
const SECONDS = Number(process.argv[2] ?? 180);

const words = { step: 60, attack: 130, critique: 250 };
const judge = await startServerProcess({ world: { malformed: 0, words }, slots: SLOTS });
writeJson(join(scratch, "c.json"), { models: { m: { url: judge.url, model: "m", concurrency: SLOTS.count } } });
const command = [
  join(PACKAGE_ROOT, "dist/cli/main.js"),
  ..."serve --config c.json --with m --port 0 --json".split(" "),
];
const service = spawn(process.execPath, command, { cwd: scratch, stdio: ["ignore", "pipe", "inherit"] });
process.on("exit", () => service.kill());
const { url } = JSON.parse(String(await once(service.stdout, "data")));

let asked = 0;
let rewards = 0;

/** As OpenRLHF does: one reply at a time, and each a new one. */
async function client(): Promise<never> {
  for (;;) {
    const prompt = `<|im_start|>user\nPuzzle ${asked++}<|im_end|>\n<|im_start|>assistant\n`;
    const steps = range(STEPS).map((step) => `${"word ".repeat(words.step)}${step} + 1 = ${step + 1}`);
    const query = `${prompt}${steps.join("\n\n")} \\boxed{${STEPS}}<|im_end|>`;
    const body = JSON.stringify({ query: [query], prompts: [prompt], labels: [STEPS] });
    const reply = await (await fetch(`${url}/v1/openrlhf?answerWeight=0.5`, { method: "POST", body })).text();
    if (typeof JSON.parse(reply).rewards !== "number") throw new Error(reply);
    rewards++;
  }
}

for (const _ of range(CLIENTS)) void client();
const rows = [];
for (const period of range(PERIODS)) {
  await sleep((1000 * SECONDS) / PERIODS);
  const { slotSeconds, seconds, requests } = await judge.load();
  const kilobytes = Number(execFileSync("ps", ["-o", "rss=", "-p", String(service.pid)], { encoding: "utf8" }));
  const busy = percent(slotSeconds / seconds / SLOTS.count);
  rows.push([Math.round(((period + 1) * SECONDS) / PERIODS), rewards, requests, busy, Math.round(kilobytes / 1024)]);
}
const header = [`${CLIENTS} clients, seconds`, "rewards so far", "judge's calls", `${SLOTS.count} slots busy`, "MB"];
console.log(table(header, rows, "markdown"));
process.exit();
