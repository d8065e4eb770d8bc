# Any model as ProcessBench's critic, as in QwenLM/ProcessBench, code/run_eval.py.
prompt:
  source: code/templates/critique_template.txt of github.com/QwenLM/ProcessBench
  fields: { problem: problem, tagged_response: steps }
  ours: |-
    Someone has answered the problem below. Their work stands in tagged paragraphs, which count from 0.

    [Math Problem]

    {{problem}}

    [Solution]

    {{steps}}

    Go through the paragraphs in order, and work out for yourself whether each holds. Stop at the first that is wrong.

    End with that paragraph's number inside \boxed{}. If all of them hold, end with \boxed{-1}.
turns:
  - user: "{{prompt}}"
steps: { each: "<paragraph_{{index}}>\n{{step}}\n</paragraph_{{index}}>" }
read: first-error
sampling: { temperature: 0, maxTokens: 8192 }
