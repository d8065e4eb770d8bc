import { mkdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { readArchitecture } from "../../src/models/embedded/checkpoint.js";
import { emptyNetwork, tensorViews } from "../../src/models/embedded/network.js";
import { encodeSafetensors } from "../../src/models/embedded/safetensors.js";
import { ERROR_TYPES } from "../../src/runs/format/records.js";
import { LARGEST_NUMBER } from "../../src/sandbox/world.js";
import type { Random } from "../../src/statistics/random.js";
import { writeJson } from "../../src/system/files.js";
import { range } from "../../src/system/lists.js";

const SPECIALS = ["<|unknown|>", "<|end|>", "<|system|>", "<|user|>", "<|assistant|>"];

// Whole phrases are single tokens, which keeps sequences short and a round quick.
const PHRASES = [
  ...["Start with ", ", add ", ", subtract ", ".", " + ", " - ", " = ", "\\boxed{", "}", "\n\n", "\n", " "],
  ...["Spoil: ", "Error type: ", ...ERROR_TYPES, "<Answer>", "</Answer>"],
  ...["Check: ", "Recheck: ", "Rederive: ", ", claimed ", ", off by ", ". ", "Correct", "Incorrect"],
];

const CHAT_TEMPLATE =
  "{% for message in messages %}{{ '<|' + message['role'] + '|>' + message['content'] + '<|end|>' }}{% endfor %}" +
  "{% if add_generation_prompt %}{{ '<|assistant|>' }}{% endif %}";

/** Writes an untrained Hugging Face Llama folder with the sandbox's tokenizer. `sizes` overrides its config. */
export function writeBlankModel(folder: string, random: Random, sizes: Record<string, unknown> = {}): void {
  const tokens = [...SPECIALS, ...range(LARGEST_NUMBER + 1).map(String), ...PHRASES];
  const endOfTurn = tokens.indexOf("<|end|>");
  mkdirSync(folder, { recursive: true });
  writeJson(join(folder, "config.json"), {
    architectures: ["LlamaForCausalLM"],
    model_type: "llama",
    vocab_size: tokens.length,
    hidden_size: 64,
    intermediate_size: 128,
    num_hidden_layers: 2,
    // Heads of 32 are the smallest that vLLM's attention kernels take.
    num_attention_heads: 2,
    num_key_value_heads: 2,
    hidden_act: "silu",
    max_position_embeddings: 128,
    rms_norm_eps: 1e-5,
    rope_theta: 1000,
    tie_word_embeddings: true,
    bos_token_id: null,
    eos_token_id: endOfTurn,
    dtype: "float32",
    ...sizes,
  });
  writeJson(join(folder, "generation_config.json"), {
    do_sample: true,
    top_k: 0,
    eos_token_id: endOfTurn,
    pad_token_id: endOfTurn,
  });
  writeJson(join(folder, "tokenizer.json"), buildTokenizerJson(tokens));
  writeJson(join(folder, "tokenizer_config.json"), {
    tokenizer_class: "PreTrainedTokenizerFast",
    unk_token: "<|unknown|>",
    eos_token: "<|end|>",
    pad_token: "<|end|>",
    model_input_names: ["input_ids", "attention_mask"],
    clean_up_tokenization_spaces: false,
  });
  writeFileSync(join(folder, "chat_template.jinja"), CHAT_TEMPLATE);

  const tensors = tensorViews(emptyNetwork(readArchitecture(folder)));
  for (const { shape, values } of tensors.values()) {
    const bound = Math.sqrt(1 / shape.at(-1)!);
    for (const at of values.keys()) values[at] = shape.length === 1 ? 1 : (2 * random() - 1) * bound;
  }
  writeFileSync(join(folder, "model.safetensors"), encodeSafetensors(tensors));
}

function buildTokenizerJson(tokens: string[]): object {
  const phrases = PHRASES.toSorted((a, b) => b.length - a.length).map((phrase) => phrase.replace(/[\\{}.+]/g, "\\$&"));
  const flags = { single_word: false, lstrip: false, rstrip: false, normalized: false, special: true };
  return {
    version: "1.0",
    truncation: null,
    padding: null,
    added_tokens: SPECIALS.map((content, id) => ({ id, content, ...flags })),
    normalizer: null,
    pre_tokenizer: {
      type: "Split",
      pattern: { Regex: `${phrases.join("|")}|[0-9]+` },
      behavior: "Isolated",
      invert: false,
    },
    post_processor: null,
    decoder: { type: "Fuse" },
    model: {
      type: "BPE",
      unk_token: "<|unknown|>",
      fuse_unk: true,
      ignore_merges: true,
      vocab: Object.fromEntries(tokens.map((token, id) => [token, id])),
      merges: [],
    },
  };
}
