# yaml-language-server: $schema=config.schema.json
# spc runs on a login node, and submits the servers and each update as Slurm jobs. docs/guides/cluster.md walks through it.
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
    slurm:
      options: [--partition=gpu, --gpus-per-node=1, --cpus-per-task=8, --mem=64G, "--time=04:00:00"]
      setup: [module load cuda, source .venv-vllm/bin/activate]
roles: { solvers: [qwen], sneaky: qwen, critic: qwen }

game: { schedule: lean }

trainer:
  kind: pytorch
  python: ./.venv/bin/python
  processes: 4
  slurm:
    nodes: 1
    options: [--partition=gpu, --gpus-per-node=4, --cpus-per-task=32, --mem=256G, "--time=08:00:00"]
    setup: [module load cuda]
training:
  lora: { rank: 64, alpha: 128 }
  learningRate: 2.0e-5
  epochs: 3
  batchSize: 32
  schedule: linear
  warmupSteps: 10
  microBatchTokens: 8192
