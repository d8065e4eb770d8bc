# yaml-language-server: $schema=config.schema.json
# Few-shot prompts for word problems, for a small model that follows examples better than instructions. It trains nothing.
# Serve it, and then: spc play --config configs/few-shot.yaml --set problems=SVAMP.json
models:
  smollm: { url: http://127.0.0.1:8000/v1, server: vllm, model: HuggingFaceTB/SmolLM2-1.7B-Instruct, concurrency: 32 }
roles: { solvers: [smollm], sneaky: smollm, critic: smollm }

prompts: { solver: few-shot/solver.txt, sneaky: few-shot/sneaky.txt, critic: few-shot/critic.txt }
sampling:
  solver: { temperature: 0.6, maxTokens: 128 }
  sneaky: { temperature: 0.8, maxTokens: 96 }
  critic: { temperature: 0.8, maxTokens: 80 }

game: { solutions: 1, maxSolutions: 1, rollouts: 4, critiques: 2, resamples: 1 }
