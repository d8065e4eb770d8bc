import "@tensorflow/tfjs-layers"; // registers the built-in gradients, which the standard layers use
import { beforeAll, describe, expect, test } from "vitest";
import { writeBlankModel } from "../../scripts/sandbox/blank-model.js";
import { locate } from "../../src/config/paths.js";
import { startWasm } from "../../src/models/embedded/backend.js";
import { loadCheckpoint } from "../../src/models/embedded/checkpoint.js";
import { standardLayers } from "../../src/models/embedded/layers.js";
import { tensorViews } from "../../src/models/embedded/network.js";
import { type Objective, rowLoss } from "../../src/models/embedded/objective.js";
import { generate } from "../../src/models/embedded/sampler.js";
import { differentiate, type Example, score } from "../../src/models/embedded/scoring.js";
import { wasmLayers } from "../../src/models/embedded/wasm-layers.js";
import { seededRandom } from "../../src/statistics/random.js";
import { sum } from "../../src/system/lists.js";
import { workspace } from "../support/cli.js";

beforeAll(startWasm);

const SETTINGS = { ratio: "mean", clip: 0.2, klWeight: 0.1 } as const;
const objective = (changes: object): Objective => ({
  kind: "policy-gradient",
  weight: 1,
  reward: 1,
  old: -1,
  reference: -1,
  settings: SETTINGS,
  ...changes,
});

describe("the policy-gradient loss", () => {
  test("matches a worked example", () => {
    // ratio e^0.1 = 1.105171, KL 0.3, advantage 1 - 0.03 = 0.97, so the loss is -1.072016.
    expect(rowLoss(-0.9, 5, objective({ reference: -1.2 })).loss).toBeCloseTo(-1.072016, 6);
    // ratio e^0.5 is clipped to 1.2, KL 0.5, advantage 0.95: the loss is -1.14, and flat.
    expect(rowLoss(-0.5, 5, objective({}))).toMatchObject({ loss: expect.closeTo(-1.14, 9), slope: 0 });
    // A penalised reply that grew likelier is not clipped: 1.648721 × 1.05.
    expect(rowLoss(-0.5, 5, objective({ reward: -1 })).loss).toBeCloseTo(1.731157, 6);
    // The paper's ratio is over the whole reply: e^(5 × 0.02) × (1 - 0.1 × 0.1).
    expect(rowLoss(-0.98, 5, objective({ settings: { ...SETTINGS, ratio: "product" } })).loss).toBeCloseTo(
      -1.094119,
      6,
    );
  });

  test.each([
    ["WASM", "mean", wasmLayers],
    ["WASM", "product", wasmLayers],
    ["standard", "mean", standardLayers],
  ] as const)("has the gradient of finite differences in every tensor (%s layers, %s ratio)", (_, ratio, layers) => {
    const folder = workspace().path("model");
    writeBlankModel(folder, seededRandom(3), {
      hidden_size: 16,
      intermediate_size: 24,
      num_attention_heads: 4,
      num_key_value_heads: 2,
      tie_word_embeddings: false,
    });
    const { network } = loadCheckpoint(folder);
    const sequences = [
      { prompt: [3, 9, 12, 4], reply: [20, 21, 1] },
      { prompt: [3, 7], reply: [30, 8, 8, 15, 1] },
      { prompt: [5, 6, 7], reply: [9, 1] },
    ];
    const means = score(layers, network, sequences);
    const scales = sequences.map(({ reply }) => (ratio === "product" ? reply.length : 1));
    const examples = sequences.map((sequence, index): Example => {
      const scores = { old: means[index]! - 0.01, reference: means[index]! - 0.3, settings: { ...SETTINGS, ratio } };
      return {
        ...sequence,
        objective:
          index === 2
            ? { kind: "supervised", weight: 0.15 }
            : objective({ weight: 0.5, reward: index ? -1 : 1, ...scores }),
      };
    });
    // Written out apart from the code under test. The advantage is a constant to the gradient.
    const loss = () => {
      const now = score(layers, network, sequences);
      const terms = [1, -1].map(
        (reward, at) =>
          -0.5 * Math.exp(scales[at]! * (now[at]! - means[at]! + 0.01)) * (reward - 0.1 * scales[at]! * 0.3),
      );
      return sum(terms) - 0.15 * now[2]!;
    };

    const { gradient, losses } = differentiate(layers, network, examples);
    expect(sum(losses.map((row) => row.loss))).toBeCloseTo(loss(), 5);
    const slopes = tensorViews({ ...network, weights: gradient });
    for (const [name, { values }] of tensorViews(network)) {
      const own = slopes.get(name)!.values;
      const at = own.reduce((best, slope, index) => (Math.abs(slope) > Math.abs(own[best]!) ? index : best), 0);
      const start = values[at]!;
      const [above, below] = [0.01, -0.01].map((step) => {
        values[at] = start + step;
        return loss();
      });
      values[at] = start;
      expect(Math.abs((above! - below!) / 0.02 / own[at]! - 1), name).toBeLessThan(0.02);
    }
  });
});

describe("sampling", () => {
  const { network, tokenizer } = loadCheckpoint(locate("sandbox:solver"));
  const ask = (problem: string, seeds: number[], changes = {}) => ({
    ...{
      prompt: tokenizer.prompt({ messages: [{ role: "user", content: problem }] }).tokens,
      seeds,
      stopTokens: [tokenizer.endOfTurn],
    },
    ...{ temperature: 1.3, topP: 1, maxTokens: 30, ...changes },
  });
  const PROBLEM = "Start with 5, add 13, subtract 12, add 7.";

  test("the solver solves, greedily", () => {
    const { tokens } = generate(wasmLayers, network, [ask(PROBLEM, [0], { temperature: 0 })])[0]![0]!;
    expect(tokenizer.decode(tokens).trim()).toBe("5 + 13 = 18\n\n18 - 12 = 6\n\n6 + 7 = \\boxed{13}");
  });

  test("a sample depends on its own seed, not on the batch around it", () => {
    const seeds = [...Array(12).keys()];
    const together = generate(wasmLayers, network, [
      ask("Start with 1, add 2, add 3, add 4.", [7]),
      ask(PROBLEM, seeds),
    ])[1]!;
    expect(together).toEqual(seeds.map((seed) => generate(wasmLayers, network, [ask(PROBLEM, [seed])])[0]![0]));
    expect(new Set(together.map(({ tokens }) => String(tokens))).size).toBeGreaterThan(3);
  });

  test("with its cache, the sampler draws replies as often as a full pass says", () => {
    const generation = ask(PROBLEM, [...Array(3000).keys()], { temperature: 1 });
    const samples = generate(wasmLayers, network, [generation])[0]!;
    const reply = tokenizer.encode("5 + 13 = 18\n\n18 - 12 = 6\n\n6 + 7 = \\boxed{13}<|end|>");
    const probability = Math.exp(
      score(standardLayers, network, [{ prompt: generation.prompt, reply }])[0]! * reply.length,
    );
    expect(
      Math.abs(samples.filter(({ tokens }) => String(tokens) === String(reply)).length / 3000 - probability),
    ).toBeLessThan(0.03);
  });

  test("log-probabilities change no token, and are those of a full pass at any temperature and top-p", () => {
    const plain = ask(PROBLEM, [...Array(12).keys()], { topP: 0.99 });
    const [without, samples] = generate(wasmLayers, network, [plain, { ...plain, logProbs: 3 }]);
    expect(samples!.map(({ tokens }) => ({ tokens }))).toEqual(without);
    const full = (reply: number[]) => score(standardLayers, network, [{ prompt: plain.prompt, reply }])[0]!;
    for (const { tokens, logProb } of samples!) expect(logProb! / tokens.length).toBeCloseTo(full(tokens), 4);
    const everyToken = [...Array(network.architecture.vocabSize).keys()].map((token) => [token, full([token])]);
    const likeliest = everyToken.sort((a, b) => b[1]! - a[1]!).slice(0, 3);
    expect(samples![0]!.firstTokens).toEqual(likeliest.map(([token, value]) => [token, expect.closeTo(value!, 4)]));
  });

  test("a tiny top-p leaves only the likeliest token", () => {
    const [narrow, greedy] = generate(wasmLayers, network, [
      ask(PROBLEM, [1, 2, 3], { topP: 0.01 }),
      ask(PROBLEM, [1, 2, 3], { temperature: 0 }),
    ]);
    expect(narrow).toEqual(greedy);
  });
});
