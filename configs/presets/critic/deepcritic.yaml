# DeepCritic, as in RUCBM/DeepCritic, ProcessBench/code/eval.py.
prompt:
  source: ProcessBench/code/templates/critique_template_new.txt of github.com/RUCBM/DeepCritic
  fields: { problem: problem, tagged_response: steps }
turns:
  - user: "{{prompt}}"
steps: { each: "Step {{number}}: {{step}}", unlessContains: "Step " }
read: first-error-number
sampling: { temperature: 0.6, topP: 0.9, maxTokens: 32768 }
