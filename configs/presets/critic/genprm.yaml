# GenPRM without its code stage, as in RyanLiu112/GenPRM, src/prm_evaluation/genprm_inference.py.
prompt:
  source: the system message in the README's quick start, at github.com/RyanLiu112/GenPRM
turns:
  - system: "{{prompt}}"
  - user: "{{problem}}\n{{step}}"
next:
  - assistant: "{{reply}}"
  - user: "{{step}}"
stages:
  - { start: "<analyze>\nLet's analyze the Paragraph {{number}} step by step: ", stop: "</analyze>\n" }
  - { start: "<output>\n**Judgement**: $\\boxed", stop: "</output>\n" }
# build_prompt, in src/prm_evaluation/utils/util.py, renders the chat without it.
assistantHeader: false
read: box
words: { correct: "Yes", incorrect: "No" }
sampling: { temperature: 0.6, topP: 0.95, topK: 20, maxTokens: 2048 }
