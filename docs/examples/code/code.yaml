# Self-play on the reasoning before a program, which HumanEval's unit tests grade. See docs/guides/own-task.md.
grader: unit_tests.py:compute_score
prompts: { solver: solver.txt }

models:
  main: { url: http://127.0.0.1:8000/v1, server: vllm, model: Qwen/Qwen2.5-7B-Instruct }
roles: { solvers: [main], sneaky: main, critic: main }

# HumanEval has 164 problems, and a good model finds many of them easy.
game: { schedule: lean, easyShare: 1, criticRows: 60, sneakyRows: 45 }
