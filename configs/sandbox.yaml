# yaml-language-server: $schema=config.schema.json
# Three tiny transformers play the game on chains of sums. It needs no server, key, GPU or download: see docs/method.md#the-sandbox.
# Paths that start with "sandbox:" lie inside the package.
problems: sandbox:problems.jsonl.gz

models:
  solver: { checkpoint: sandbox:solver }
  sneaky: { checkpoint: sandbox:sneaky-0 }
  critic: { checkpoint: sandbox:critic-0 }
roles: { solvers: [solver], sneaky: sneaky, critic: critic }

prompts:
  solver: sandbox:prompts/solver.txt
  sneaky: sandbox:prompts/sneaky.txt
  critic: sandbox:prompts/critic.txt

sampling:
  solver: { temperature: 1, maxTokens: 32 }
  sneaky: { temperature: 1, maxTokens: 24 }
  critic: { temperature: 1, maxTokens: 24 }

game:
  maxSolutions: 8
  criticRows: 480
  sneakyRows: 360

training:
  epochs: 2
  # With fewer steps the critic stops halfway, where it misses a fifth of the errors.
  criticEpochs: 5
  batchSize: 32
  microBatchSize: 16
  learningRate: 1.0e-4
  supervisedMix: 0.5
  precision: fp32
  gradientCheckpointing: false
  supervisedRows: { sneaky: sandbox:sneaky-rows.jsonl.gz, critic: sandbox:critic-rows.jsonl.gz }

evaluation:
  files: [sandbox:test-steps.jsonl.gz]
  # Greedy recall jumps from 62% to 100% in one round, so sampled recall is the more informative measure.
  sampled: true

prm:
  model: sneaky
  prompt: sandbox:prompts/critic.txt
  tokens: { good: Correct, bad: Incorrect }
  afterError: false
  pairedRows: true
  epochs: 3
  batchSize: 32
  learningRate: 6.0e-4
  schedule: linear
  warmupSteps: 50
  weightDecay: 0.1
