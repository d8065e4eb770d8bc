// Tiny students for spc distill, whose vocabulary can write a verifier's format.
import { cpSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect } from "vitest";
import { decodeSafetensors, encodeSafetensors } from "../../../src/models/embedded/safetensors.js";
import { seededRandom } from "../../../src/statistics/random.js";
import { readJson, writeJson } from "../../../src/system/files.js";
import { range } from "../../../src/system/lists.js";
import { type Json, scripted, type Workspace } from "../../support/cli.js";
import type { Body } from "../../support/scripted-server.js";
import { trainerPython } from "./python.js";
import { OFFLINE } from "./venv.js";

/** Copies a model, with a token of random weights for each phrase. It is taught nothing about them. */
export function withPhrases(source: string, folder: string, phrases: string[]): string {
  cpSync(source, folder, { recursive: true });
  const [config, tokenizer] = ["config", "tokenizer"].map((name) => readJson<Json>(join(folder, `${name}.json`)));
  const text = config.text_config ?? config;
  for (const content of phrases)
    tokenizer.added_tokens.push({ ...tokenizer.added_tokens[0], id: text.vocab_size++, content, special: false });
  // As text, since transformers would refuse a 1.0 that has become 1.
  const written = readFileSync(join(folder, "config.json"), "utf8");
  writeFileSync(join(folder, "config.json"), written.replace(/(?<="vocab_size": ?)\d+/, text.vocab_size));
  writeJson(join(folder, "tokenizer.json"), tokenizer);

  const [file, random] = [join(folder, "model.safetensors"), seededRandom(1)];
  const tensors = decodeSafetensors(readFileSync(file));
  for (const [name, { values }] of tensors) {
    if (!/embed_tokens|lm_head/.test(name)) continue;
    const added = range(phrases.length * text.hidden_size).map(() => (random() - 0.5) / 2);
    tensors.set(name, { shape: [text.vocab_size, text.hidden_size], values: Float32Array.of(...values, ...added) });
  }
  writeFileSync(file, encodeSafetensors(tensors));
  return folder;
}

/** Writes c.json, with the models teacher and student. */
export async function writeDistillConfig(
  space: Workspace,
  reply: (body: Body) => string,
  student: object,
  config: Json,
) {
  const { url } = await scripted({ reply, forgetful: true });
  space.env = { ...OFFLINE, OMP_NUM_THREADS: "1" };
  space.write("c.json", {
    ...config,
    models: { teacher: { url, server: "vllm", model: "m", concurrency: 32 }, student },
    roles: { critic: "student", teacher: "teacher" },
    sampling: { critic: { temperature: 1, maxTokens: 40 } },
    trainer: { kind: "pytorch", python: await trainerPython() },
    training: { precision: "fp32", gradientCheckpointing: false, microBatchSize: 32, ...config.training },
    evaluation: { files: ["steps.jsonl"] },
  });
}

/** An untrained student may give no verdict at all, for which the command fails, with its figures. */
export async function evaluateStudents(space: Workspace, flags: string): Promise<{ untrained: Json; trained: Json }> {
  const { stdout, stderr } = await space.spc(`eval ${flags} --config c.json --with untrained --with mine --json`);
  expect(stdout, stderr).not.toBe("");
  const [untrained, trained] = JSON.parse(stdout).verifiers;
  for (const { verifier, recallCorrect, recallError, unparsable } of [untrained, trained])
    console.log(`${verifier}: recalls ${recallCorrect} and ${recallError}, ${unparsable} steps without a verdict.`);
  return { untrained, trained };
}

export const numbersIn = (text: string) => text.match(/\d+/g)!.map(Number) as [number, number, number];
