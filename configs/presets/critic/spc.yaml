# SPC-Critic, as in chen-judge/SPC, eval/infer_batch.py.
prompt:
  source: the variable system in eval/infer_batch.py of github.com/chen-judge/SPC
turns:
  - system: "{{prompt}}"
  - user: "## Problem\n{{problem}}\n\n## Partial Solution\n{{prefix}}\n\n## Last Step\n{{step}}"
steps: { none: "Let's solve this problem." }
read: verdict
sampling: { temperature: 0, maxTokens: 2048 }
