// The real command with the PyTorch trainer and Slurm.
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, onTestFinished, test, vi } from "vitest";
import { type Json, ROOT, scripted, type Workspace, workspace } from "../support/cli.js";
import { teacherReply } from "../support/scripted-teacher.js";
import { SCRIPTED_TRAINER } from "../support/scripted-training.js";
import { sharedFile } from "../support/shared-data.js";
import { WAIT } from "../support/wait.js";
import { run } from "./parts/process.js";
import { trainerPython } from "./parts/python.js";
import { startSlurm } from "./parts/slurm.js";
import { OFFLINE } from "./parts/venv.js";

function writeJob(space: Workspace, name: string): void {
  space.write(`${name}/job.json`, {
    version: 1,
    name,
    objective: "supervised",
    start: { weights: join(ROOT, "configs/sandbox/solver") },
    settings: { precision: "fp32" },
  });
  space.write(
    `${name}/rows.jsonl`,
    Array(4).fill({ messages: [{ role: "user", content: "Start with 1, add 2." }], response: "1 + 2 = 3" }),
  );
}

test("distilgpt2 with LoRA takes the supervised start and a policy-gradient update, on PRM800K pairs", async (context) => {
  const [file, space] = [sharedFile(context, "spc/prm_eval.json"), workspace()];
  const wrong = new Set(JSON.parse(readFileSync(file, "utf8")).map((row: Json) => row.incorrect_last_step.trim()));
  // The teachers are scripted, and take their verdicts from the labels. The steps, the model and the trainer are real.
  const teacher = await scripted({ reply: teacherReply((step) => (wrong.has(step) ? "Incorrect" : "Correct")) });
  space.env = { ...OFFLINE, HF_HUB_OFFLINE: "0", OMP_NUM_THREADS: "1" };
  space.write(
    "chat.jinja",
    "{% for m in messages %}{{ m.role }}: {{ m.content }}\n{% endfor %}{% if add_generation_prompt %}assistant:{% endif %}",
  );
  for (const side of ["sneaky", "critic"])
    space.write(`${side}.txt`, `{{problem}}\n\n{{prefix}}\n\nFor the ${side}: {{step}}`);
  space.write("c.json", {
    models: { teacher: { url: teacher.url, model: "m" }, gpt2: { url: teacher.url, model: "distilbert/distilgpt2" } },
    roles: { teacher: "teacher", sneaky: "gpt2", critic: "gpt2" },
    prompts: { sneaky: "sneaky.txt", critic: "critic.txt" },
    init: { data: file, sneakyRows: 6, criticRows: 12, epochs: 2, learningRate: 2e-3 },
    trainer: { kind: "pytorch", python: await trainerPython() },
    training: {
      lora: { rank: 4 },
      batchSize: 4,
      microBatchSize: 1,
      maxTokens: 256,
      precision: "fp32",
      gradientCheckpointing: false,
      chatTemplate: "chat.jinja",
    },
  });
  expect((await space.json("init --config c.json")).checkpoints).toHaveLength(2);
  const losses = space.lines("runs/c/jobs/critic-0/metrics.jsonl").map(({ loss }) => loss);
  expect(losses.at(-1)).toBeLessThan(losses[0]);

  const start = { weights: "distilbert/distilgpt2", adapter: space.path("runs/c/jobs/critic-0/checkpoint") };
  const { settings } = JSON.parse(space.read("runs/c/jobs/critic-0/job.json"));
  const opposite = (text: string) =>
    text.replace(/Correct|Incorrect/, (verdict) => (verdict === "Correct" ? "Incorrect" : "Correct"));
  const shortest = space
    .lines("runs/c/init/critic.jsonl")
    .sort((a, b) => a.messages[0].content.length - b.messages[0].content.length)
    .slice(0, 4);
  space.write(
    "job/rows.jsonl",
    shortest.flatMap((row) => [
      { ...row, reward: 1, policy: "critic-0" },
      { ...row, response: opposite(row.response), reward: -1, policy: "critic-0" },
    ]),
  );
  space.write("job/job.json", {
    version: 1,
    name: "critic-1",
    objective: "policy-gradient",
    start,
    policies: { "critic-0": start },
    settings: { ...settings, epochs: 1 },
  });
  expect(await space.json("train job --config c.json")).toMatchObject({ steps: 2, rows: 8 });
  const [first, second] = space.lines("job/metrics.jsonl");
  expect([first.ratio, first.gradNorm > 0, second.ratio === 1]).toEqual([expect.closeTo(1, 4), true, false]);
});

test("a job runs through Slurm, is found again after spc is killed, and can be cancelled", async () => {
  const [space, slurm] = [workspace(), await startSlurm()];
  onTestFinished(() => slurm.stop());
  space.env = { ...OFFLINE, ...slurm.env, GLOO_SOCKET_IFNAME: "lo", OMP_NUM_THREADS: "1" };
  const options = { pollSeconds: 0.3, options: ["--cpus-per-task=2"], setup: ['echo "in job $SLURM_JOB_ID"'] };
  space.write("torch.json", {
    trainer: { kind: "pytorch", python: await trainerPython(), processes: 2, slurm: options },
  });
  space.write("stuck.json", {
    trainer: { kind: "command", command: ["env", "TRAINER_FAILURE=wait", ...SCRIPTED_TRAINER], slurm: options },
  });

  writeJob(space, "job");
  const first = space.start("train job --config torch.json");
  await vi.waitFor(() => expect(first.seen.stderr).toContain("Submitted Slurm job 1"), WAIT);
  first.child.kill("SIGKILL");
  await first.ended;
  const second = await space.spc("train job --config torch.json");
  expect(second, second.stderr).toMatchObject({
    code: 0,
    stderr: expect.stringContaining("Reattached to Slurm job 1"),
  });
  expect(space.read("job/trainer.log")).toMatch(/in job 1\n.*processes 2/s);

  writeJob(space, "stuck");
  const third = space.start("train stuck --config stuck.json");
  await vi.waitFor(() => expect(space.read("stuck/trainer.log")).toContain("training stuck"), WAIT);
  expect(await space.json("train stuck --cancel")).toEqual({ cancelled: true });
  expect(await third.ended).toMatchObject({
    code: 1,
    stderr: expect.stringMatching(/Slurm job 2 ended as CANCELLED.*training stuck/s),
  });
  expect(await run({ args: ["squeue", "--noheader"], env: slurm.env })).toBe("");
});
