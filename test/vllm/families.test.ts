// Today's architectures, trained by the PyTorch trainer and served by vLLM.
import { afterAll, beforeAll, expect, onTestFinished, test } from "vitest";
import { parseConfig } from "../../src/config/load.js";
import { Models } from "../../src/models/models.js";
import { silentReporter } from "../../src/system/reporter.js";
import { Families } from "../integration/parts/families.js";
import { start } from "../integration/parts/process.js";
import { interruptedTrainer, TRAIN_SCRIPT, trainerPython } from "../integration/parts/python.js";
import { startVllm } from "../integration/parts/vllm.js";
import type { Json } from "../support/cli.js";

/** vLLM's CPU kernels for Qwen3.5 take nothing finer than bfloat16. */
const HYBRID = { options: ["--dtype=bfloat16", "--no-enable-prefix-caching"], tolerance: 0.05 };
const FAMILIES: Record<string, { options?: string[]; tolerance?: number }> = {
  qwen3: {},
  "qwen3-moe": {
    options: ["--worker-extension-cls=plain_experts.Extension", "--lora-target-modules", "qkv_proj", "o_proj"],
  },
  "qwen3.5": HYBRID,
  "qwen3.5-vision": { ...HYBRID, options: [...HYBRID.options, "--language-model-only"] },
  gemma3: {},
};
const MESSAGES = [{ role: "user" as const, content: "What is two and two?" }];
const ROWS = [{ messages: MESSAGES, response: "Four, of course." }];
const LORA = { lora: { rank: 8 }, learningRate: 3e-3, epochs: 80, saveEvery: 1000 };

const space = new Families();
beforeAll(() => space.make(Object.keys(FAMILIES)));
afterAll(() => space.remove());

/** Stops the trainer once on its way. */
async function trainInTwo(job: string): Promise<string> {
  const first = start({ args: await interruptedTrainer(job, "SIGTERM", 3), env: space.env });
  await first.exited;
  const second = start({ args: [await trainerPython(), TRAIN_SCRIPT, job], env: space.env });
  expect([await second.exited, /resuming after step/.test(second.output())], first.output() + second.output()).toEqual([
    0,
    true,
  ]);
  return `${job}/checkpoint`;
}

test.each(Object.keys(FAMILIES))(
  "%s trains, resumes, and is served with the trainer's log-probabilities",
  async (family) => {
    const { options, tolerance = 1e-3 } = FAMILIES[family]!;
    const starting = startVllm(space.path(family), options);
    onTestFinished(async () => (await starting).stop());
    const adapter = await trainInTwo(await space.job(`job-${family}`, family, ROWS, LORA));
    const { url, model } = await starting;
    const config = parseConfig({ models: { m: { url: [url], model, server: "vllm", update: "adapter" } } }, "test");
    const models = new Models(config.models, space.folder, silentReporter, config.trainer.python);
    const request = {
      messages: MESSAGES,
      n: 3,
      seed: 1,
      temperature: 1,
      topP: 1,
      maxTokens: 30,
      logProbs: 0,
      keepTokens: true,
    };
    const draw = async (path?: string, changes = {}): Promise<Json[]> => {
      const trained = path === undefined ? undefined : { servedName: path.split("/").at(-2)!, path, adapter: true };
      return (await models.get("m", trained).sample({ ...request, ...changes })).samples;
    };

    for (const path of [undefined, adapter]) {
      const samples = await draw(path);
      const rows = samples.map(({ text, tokens }) => ({ messages: MESSAGES, response: text, tokens }));
      const manifest = { start: { weights: space.path(family), adapter: path } };
      const job = await space.job(`scores-${family}`, family, [...rows, ...ROWS], LORA, manifest);
      const [{ rows: scored }] = await space.inspect([job]);
      for (const [index, { meanLogProb }] of samples.entries())
        expect(Math.abs(scored[index].score - meanLogProb)).toBeLessThan(tolerance);
      expect(scored.at(-1).prompt).toEqual(samples[0].tokens.prompt);
    }
    expect((await draw(adapter, { temperature: 0, n: 1 }))[0].text).toContain("Four, of course.");

    if (family !== "qwen3") return;
    const small = await trainInTwo(await space.job("small", family, ROWS, { ...LORA, lora: { rank: 8, baseBits: 4 } }));
    expect((await draw(small, { temperature: 0, n: 1 }))[0].text).toContain("Four, of course.");
  },
);
