# Qwen2.5-Math-PRM, as in huggingface/search-and-learn, src/sal/models/reward_models.py.
turns:
  - system: 'Please reason step by step, and put your final answer within \boxed{}.'
  - user: "{{problem}}"
  - assistant: "{{steps}}"
steps: { each: "{{step}}<extra_0>", between: "" }
column: 1
