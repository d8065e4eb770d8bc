# yaml-language-server: $schema=config.schema.json
# spc submits the servers and each update as Ray jobs, to the cluster in RAY_ADDRESS. See docs/guides/cluster.md.
# The clone and its run folder must lie at one path on every node.
problems: data/train.jsonl

models:
  qwen:
    server: vllm
    model: Qwen/Qwen2.5-7B-Instruct
    concurrency: 256
    update: adapter
    replicas: 4
    command:
      [
        vllm,
        serve,
        "{checkpoint}",
        --host,
        "{host}",
        --port,
        "{port}",
        --max-model-len,
        8192,
        --enable-lora,
        --max-lora-rank,
        64,
        --max-loras,
        2,
      ]
    ray: { gpus: 1, cpus: 8, setup: [source .venv-vllm/bin/activate] }
roles: { solvers: [qwen], sneaky: qwen, critic: qwen }

game: { schedule: lean }

trainer:
  kind: pytorch
  python: ./.venv/bin/python
  processes: 4
  ray: { gpus: 4, cpus: 32 } # a GPU for each process, all on one node
training:
  lora: { rank: 64, alpha: 128 }
  learningRate: 2.0e-5
  epochs: 3
  batchSize: 32
  schedule: linear
  warmupSteps: 10
  microBatchTokens: 8192
