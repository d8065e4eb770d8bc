# ThinkPRM, as in mukhal/ThinkPRM, utils/helper.py and prm/thinkprm.py.
prompt:
  source: the user's turn in format_train_verification_cot_for_thinkprm, in utils/helper.py of github.com/mukhal/ThinkPRM
  fields: { problem: problem, solution: steps }
turns:
  - user: "{{prompt}}"
steps: { each: "Step {{number}}: {{step}}", between: "\n" }
stages:
  - start: "\nLet's verify step by step:"
read: boxes
sampling: { temperature: 0, maxTokens: 4096 }
