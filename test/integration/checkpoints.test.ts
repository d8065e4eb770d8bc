// What the PyTorch trainer saves, as llama.cpp and SGLang read it.
import { join } from "node:path";
import { afterAll, beforeAll, expect, onTestFinished, test } from "vitest";
import { parseConfig } from "../../src/config/load.js";
import { Models } from "../../src/models/models.js";
import { silentReporter } from "../../src/system/reporter.js";
import { onLlamaCpp } from "../pretrained/parts.js";
import type { Json } from "../support/cli.js";
import { Families } from "./parts/families.js";
import { run } from "./parts/process.js";
import { TRAIN_SCRIPT, trainerPython } from "./parts/python.js";
import { venvPython } from "./parts/venv.js";

const MESSAGES = [{ role: "user" as const, content: "What is 2 + 2?" }];
const LORA = { lora: { rank: 4 }, epochs: 4, learningRate: 1e-2 };
const CONVERTED = ["llama3.1", "qwen2.5", "qwen3"];

const space = new Families();
const lastLine = async (args: string[]) => JSON.parse((await run({ args, env: space.env })).trim().split("\n").at(-1)!);
const edit = (file: string, change: (content: Json) => void) => {
  const content = JSON.parse(space.read(file));
  change(content);
  space.write(file, content);
};

async function trainAdapter(family: string): Promise<string> {
  const job = await space.job(`job-${family}`, family, [{ messages: MESSAGES, response: "Four." }], LORA);
  await run({ args: [await trainerPython(), TRAIN_SCRIPT, job], env: space.env });
  return join(job, "checkpoint");
}

beforeAll(async () => {
  await space.make([...CONVERTED, "gemma3-vision"]);
  // llama.cpp takes no tokenizer without a merge. No UTF-8 has these two bytes.
  for (const family of CONVERTED)
    edit(`${family}/tokenizer.json`, ({ model }) => {
      Object.assign(model, { merges: [["þ", "þ"]], vocab: { ...model.vocab, þþ: model.vocab.ÿ, ÿ: undefined } });
    });
  const scaling = { factor: 8, low_freq_factor: 1, high_freq_factor: 4, original_max_position_embeddings: 16 };
  edit("llama3.1/config.json", ({ rope_parameters }) =>
    Object.assign(rope_parameters, { rope_type: "llama3", ...scaling }),
  );
});
afterAll(() => space.remove());

test.each(CONVERTED)("llama.cpp serves %s and its adapter with PyTorch's log-probabilities", async (family) => {
  const [python, adapter] = [await trainerPython(), await trainAdapter(family)];
  const model = await onLlamaCpp(space.path(family), "{gguf}", ["--threads=1", "--parallel=1", "--context=512"]);
  const config = parseConfig({ models: { m: { ...model, url: [model.url], update: "restart" } } }, "test");
  const models = new Models(config.models, space.path(`servers-${family}`), silentReporter, python);
  onTestFinished(() => models.close());

  const request = {
    messages: MESSAGES,
    n: 1,
    seed: 1,
    temperature: 1,
    topP: 1,
    maxTokens: 1,
    logProbs: 1,
    keepTokens: true,
  };
  const served: Json[] = [];
  for (const trained of [undefined, { servedName: "trained", path: adapter, adapter: true }])
    served.push((await models.get("m", trained).sample({ ...request, temperature: 0 })).samples[0]);
  const script = join(import.meta.dirname, "parts/next_tokens.py");
  const { base, adapted } = await lastLine([
    python,
    script,
    space.path(family),
    adapter,
    JSON.stringify(served[0].tokens.prompt),
  ]);
  const [before, after] = served.map(({ tokens }) => tokens.reply[0]);
  expect([before, after]).toEqual([base, adapted].map((all) => all.indexOf(Math.max(...all))));
  expect(served.map(({ meanLogProb }) => meanLogProb)).toEqual(
    [base[before], adapted[after]].map((value) => expect.closeTo(value, 1)),
  );
  expect(Math.abs(adapted[after] - base[after])).toBeGreaterThan(0.3);
});

test("an architecture that cannot be converted is refused, with the way out", async () => {
  const [model, python] = [await onLlamaCpp(space.path("gemma3-vision"), "{gguf}"), await trainerPython()];
  space.write("c.json", { models: { m: model }, trainer: { python } });
  space.write("steps.jsonl", [{ problem: "?", steps: ["1 = 1"] }]);
  expect(await space.refusal(1, "verify steps.jsonl --with m --config c.json")).toMatch(
    /architecture is gemma3.*convert_hf_to_gguf.py/s,
  );
});

test("SGLang's own reader takes an adapter on all linear layers, which leaves the vision tower out", async () => {
  const sglang = {
    name: "sglang",
    requirements: ["test/integration/parts/requirements-sglang.txt"],
    alone: ["sglang==1.0.1"],
    check: "",
  };
  const adapter = await trainAdapter("gemma3-vision");
  // The package itself imports CUDA libraries, so the one file is run alone.
  const read = [
    "import json, runpy, sys, sysconfig",
    "reader = runpy.run_path(sysconfig.get_path('purelib') + '/sglang/srt/lora/lora_config.py')",
    "print(json.dumps(sorted(reader['get_normalized_target_modules'](reader['LoRAConfig'](sys.argv[1]).target_modules))))",
  ];
  expect(await lastLine([await venvPython(sglang), "-c", read.join("\n"), adapter])).toEqual([
    "down_proj",
    "gate_up_proj",
    "o_proj",
    "qkv_proj",
  ]);

  const again = await space.job("again", "gemma3-vision", [{ messages: MESSAGES, response: "4" }], LORA, {
    start: { weights: space.path("gemma3-vision"), adapter },
  });
  await run({ args: [await trainerPython(), TRAIN_SCRIPT, again], env: space.env });
  expect(space.read("again/checkpoint/adapter_model.safetensors")).not.toContain("vision_tower");
});

test("a driver that is too old for torch's CUDA is named, and slow saves are thinned out", async () => {
  const code = `
import json, sys, time, types
sys.path.insert(0, sys.argv[1])
import preflight, state
clock = [0]
state.time = types.SimpleNamespace(monotonic=lambda: clock[0])
state.tensors = lambda *_: {}
saved = state.State(types.SimpleNamespace(folder=state.Path(sys.argv[2]), fingerprint="f"))
(saved.folder / "step-9").mkdir(parents=True)
worth = []
for step, seconds, pause in [(1, 1, 0), (2, 60, 600), (3, 60, 1300)]:
    state.save = lambda *_, **__: clock.insert(0, clock[0] + seconds)
    saved.save(step, None, None)
    clock[0] += pause
    worth.append(saved.is_worth_saving())
print(json.dumps([preflight.gpu_advice("13.0", "550.54.15"), preflight.gpu_advice("12.8", "550.54.15"), worth, (saved.folder / "step-9").exists()]))`;
  expect(await lastLine([await trainerPython(), "-c", code, join(TRAIN_SCRIPT, ".."), space.path("saves")])).toEqual([
    expect.stringMatching(/CUDA 13.0.*driver 580.*550.54.15/),
    expect.not.stringContaining("Update the driver"),
    [true, false, true],
    false,
  ]);
});
