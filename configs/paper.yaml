# yaml-language-server: $schema=config.schema.json
# The paper's recipe: a supervised start from PRM800K, three solvers, and full-weight updates of two 7B players.
# Start the solvers' and the reasoner's servers yourself. spc starts and stops the players', on GPUs 0 and 1, and trains
# on GPUs 0 to 3. The paper gives no number of rollouts and no sampling settings, so those are spc's defaults.
problems: data/prm800k/math_splits/train.jsonl

models:
  llama-8b: { url: http://127.0.0.1:8001/v1, server: vllm, model: meta-llama/Llama-3.1-8B-Instruct, concurrency: 128 }
  qwen-7b: { url: http://127.0.0.1:8002/v1, server: vllm, model: Qwen/Qwen2.5-7B-Instruct, concurrency: 128 }
  qwen-32b: { url: http://127.0.0.1:8003/v1, server: vllm, model: Qwen/Qwen2.5-32B-Instruct, concurrency: 64 }
  reasoner:
    url: http://127.0.0.1:8004/v1
    server: vllm
    model: deepseek-ai/DeepSeek-R1-Distill-Qwen-7B
    concurrency: 64
  teacher: { server: openai, model: gpt-5.4, extraBody: { reasoning_effort: none } } # batch: true halves its price
  sneaky:
    url: http://127.0.0.1:8010/v1
    server: vllm
    model: Qwen/Qwen2.5-7B-Instruct
    concurrency: 128
    update: restart
    command:
      [
        env,
        CUDA_VISIBLE_DEVICES=0,
        vllm,
        serve,
        "{checkpoint}",
        --served-model-name,
        "{name}",
        --host,
        127.0.0.1,
        --port,
        8010,
      ]
  critic:
    url: http://127.0.0.1:8011/v1
    server: vllm
    model: Qwen/Qwen2.5-7B-Instruct
    concurrency: 128
    update: restart
    command:
      [
        env,
        CUDA_VISIBLE_DEVICES=1,
        vllm,
        serve,
        "{checkpoint}",
        --served-model-name,
        "{name}",
        --host,
        127.0.0.1,
        --port,
        8011,
      ]
roles:
  solvers: [llama-8b, qwen-7b, qwen-32b]
  sneaky: sneaky
  critic: critic
  teacher: teacher
  reasoner: reasoner

init:
  data: data/prm800k/phase2_train.jsonl
  sneakyRows: 13000
  criticRows: 21800
  epochs: 3
  batchSize: 64
  learningRate: 5.0e-6

game:
  minOriginalRate: 0.75
  maxSneakyRate: 0
  critiques: 4
  criticRows: 6400
  sneakyRows: 6000
  rowSelection: paper
  freshProblems: true
  redrawnShare: 0
pairing: asymmetric
# The paper plays against each critic in turn, however good it is. Promotion still decides which one is `best`.
promotion: { opponents: all }

trainer: { kind: pytorch, python: ./.venv/bin/python, processes: 4 }
# The authors' batch of 64 includes the supervised rows: here 32 game rows and 32 supervised ones, so 600 steps for 6,400 rows.
training:
  epochs: 3
  batchSize: 32
  supervisedMix: 1
  learningRate: 2.0e-6
  schedule: linear
  warmupSteps: 10
  klWeight: 0.1
  supervisedWeight: 0.15
  maxTokens: 4096
  microBatchTokens: 8192

evaluation:
  files: [data/prm_eval.json]
