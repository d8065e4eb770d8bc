// The whole loop on vLLM and the PyTorch trainer. It takes too long for every CI run: npm run test:vllm.
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { gunzipSync } from "node:zlib";
import { expect, onTestFailed, onTestFinished, test } from "vitest";
import { trainerPython } from "../integration/parts/python.js";
import { OFFLINE } from "../integration/parts/venv.js";
import { startVllm } from "../integration/parts/vllm.js";
import { type Json, ROOT, workspace } from "../support/cli.js";

const SANDBOX = join(ROOT, "configs/sandbox");

async function serve(name: string): Promise<object> {
  const checkpoint = join(SANDBOX, name);
  const { url, model, output, stop } = await startVllm(checkpoint);
  onTestFailed(() =>
    console.error(
      `The server of ${name}:\n${output()
        .replace(/.*200 OK\n/g, "")
        .slice(-6000)}`,
    ),
  );
  onTestFinished(stop);
  return { url, model, checkpoint, server: "vllm", concurrency: 64, ...(name !== "solver" && { update: "adapter" }) };
}

test("spc round --n 2 trains LoRA adapters, loads them on vLLM, and the critic improves", async () => {
  const space = workspace();
  space.env = OFFLINE;
  space.write(
    "steps.jsonl",
    gunzipSync(readFileSync(join(SANDBOX, "test-steps.jsonl.gz")))
      .toString()
      .split("\n", 100)
      .join("\n"),
  );
  space.write("c.json", {
    extends: "sandbox",
    models: { solver: await serve("solver"), sneaky: await serve("sneaky-0"), critic: await serve("critic-0") },
    game: { criticRows: 160, sneakyRows: 90, rollouts: 4 },
    trainer: { kind: "pytorch", python: await trainerPython() },
    training: { lora: { rank: 8, alpha: 16 }, learningRate: 1e-3, epochs: 3 },
    evaluation: { files: ["steps.jsonl"], sampled: false },
  });
  const { checks } = await space.json("doctor --config c.json");
  expect(checks.filter(({ status }: Json) => status !== "ok")).toMatchObject([{ subject: "game.audit" }]);

  const { critics, rounds } = await space.json("round --n 2 --config c.json");
  console.log((await space.spc("log")).stdout);
  expect(critics[2].average - critics[0].average).toBeGreaterThan(0.07);
  expect(rounds[1]).toMatchObject({
    sneaky: "sneaky-1",
    validationPrecision: expect.toSatisfy((share) => share > 0.95),
  });
});
