# yaml-language-server: $schema=config.schema.json
# LoRA on a 4-bit base, on one 24 GB GPU that alternates between serving, in 16 bits, and training.
# docs/guides/one-gpu.md walks through it.
problems: data/train.jsonl

models:
  qwen:
    url: http://127.0.0.1:8000/v1
    server: vllm
    model: Qwen/Qwen2.5-7B-Instruct
    concurrency: 32
    update: adapter
    command:
      [
        vllm,
        serve,
        "{checkpoint}",
        --host,
        127.0.0.1,
        --port,
        8000,
        --max-model-len,
        6144,
        --max-num-seqs,
        32,
        --enable-prefix-caching,
        --enable-lora,
        --max-lora-rank,
        16,
        --max-loras,
        2,
      ]
roles: { solvers: [qwen], sneaky: qwen, critic: qwen }

game: { schedule: lean, criticRows: 1600, sneakyRows: 1500 }

trainer: { kind: pytorch, python: ./.venv/bin/python }
# An adapter needs about ten times the paper's learning rate. 1,600 rows take 300 steps.
training:
  lora: { rank: 16, alpha: 32, baseBits: 4 }
  learningRate: 2.0e-5
  epochs: 3
  batchSize: 16
  schedule: linear
  warmupSteps: 10
  microBatchTokens: 4096
