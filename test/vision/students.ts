// Tiny models whose vocabulary can write a verifier's format.
import { cpSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { decodeSafetensors, encodeSafetensors } from "../../src/models/embedded/safetensors.js";
import { randomFrom } from "../../src/statistics/random.js";
import { readJson, writeJson } from "../../src/system/files.js";
import { range } from "../../src/system/lists.js";
import type { Json } from "../support/cli.js";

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

  const [file, random] = [join(folder, "model.safetensors"), randomFrom(1)];
  const tensors = decodeSafetensors(readFileSync(file));
  for (const [name, { values }] of tensors) {
    if (!/embed_tokens|lm_head/.test(name)) continue;
    const added = range(phrases.length * text.hidden_size).map(() => (random() - 0.5) / 2);
    tensors.set(name, { shape: [text.vocab_size, text.hidden_size], values: Float32Array.of(...values, ...added) });
  }
  writeFileSync(file, encodeSafetensors(tensors));
  return folder;
}
