# RLHFlow's Llama3.1-8B-PRM, as in QwenLM/ProcessBench, code/run_eval_prm_rlhflow.py.
turns:
  - user: "{{problem}}\n\n{{step}}"
next:
  - assistant: "+"
  - user: "{{step}}"
words: { correct: "+", incorrect: "-" }
