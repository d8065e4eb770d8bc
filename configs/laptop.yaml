# yaml-language-server: $schema=config.schema.json
# SmolLM2-135M-Instruct learns to check word problems by self-play, on two CPU cores. See docs/guides/laptop.md.
# Run sh scripts/laptop/setup.sh first: it makes .venv and configs/laptop/data.
problems: laptop/data/problems.jsonl

# llama.cpp holds one checkpoint at a time, so each role has a server of its own.
models:
  solver: &smollm
    url: http://127.0.0.1:8091/v1
    command: [../.venv/bin/python, ../scripts/laptop/llama_server.py, "{gguf:q8_0}", --alias, "{name}", --port, 8091]
    server: llamacpp
    model: HuggingFaceTB/SmolLM2-135M-Instruct
    update: restart
  sneaky:
    <<: *smollm
    url: http://127.0.0.1:8092/v1
    command: [../.venv/bin/python, ../scripts/laptop/llama_server.py, "{gguf:q8_0}", --alias, "{name}", --port, 8092]
  critic:
    <<: *smollm
    url: http://127.0.0.1:8093/v1
    command: [../.venv/bin/python, ../scripts/laptop/llama_server.py, "{gguf:q8_0}", --alias, "{name}", --port, 8093]
roles: { solvers: [solver], sneaky: sneaky, critic: critic }

# The supervised start (SFT) teaches each role its output format, so the prompts can be short.
prompts:
  solver: laptop/prompts/solver.txt
  sneaky: laptop/prompts/sneaky.txt
  critic: laptop/prompts/critic.txt

sampling:
  solver: { temperature: 0.7, maxTokens: 96 }
  sneaky: { temperature: 1, maxTokens: 64 }
  critic: { temperature: 1, maxTokens: 48 }

init:
  rows:
    solver: laptop/data/solver-rows.jsonl
    sneaky: laptop/data/sneaky-rows.jsonl
    critic: laptop/data/critic-rows.jsonl
  epochs: 3
  batchSize: 8
  learningRate: 1.0e-4

game:
  # One solution of each problem, so that the games cover many problems. Most are easy for the trained solver.
  solutions: 1
  maxSolutions: 1
  rollouts: 4
  # The servers share the cores, so no slot is ever free.
  speculate: false
  criticRows: 240
  sneakyRows: 48

trainer: { kind: pytorch, python: ../.venv/bin/python }
training:
  epochs: 2
  batchSize: 16
  microBatchSize: 16
  maxTokens: 192
  learningRate: 3.0e-5
  schedule: linear
  warmupSteps: 2
  # Many critiques are penalised for one wrong token. A tight clip and a strong supervised term keep the others intact.
  clip: 0.05
  supervisedWeight: 0.5
  supervisedMix: 0.25
  gradientCheckpointing: false
  saveEvery: 100

promotion:
  files: [laptop/data/promotion-steps.jsonl]

evaluation:
  files: [laptop/data/test-steps.jsonl]
  # With these files it only sets how many games measure each generator: a quarter of it.
  heldOutSteps: 120
