# Self-play on reasoning-gym's puzzles. See docs/guides/own-task.md.
grader: puzzles.py:compute_score
prompts: { solver: solver.txt }

models:
  main: { url: http://127.0.0.1:8000/v1, server: vllm, model: Qwen/Qwen2.5-7B-Instruct }
roles: { solvers: [main], sneaky: main, critic: main }

game: { schedule: lean, criticRows: 200, sneakyRows: 150 }
