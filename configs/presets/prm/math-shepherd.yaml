# Math-Shepherd, as in ssmisya/PRMBench, mr_eval/models/math_shepherd.py.
text: "{{problem}} {{steps}}"
steps: { each: "Step {{number}}: {{step}} ки\n", between: "", unless: step, trim: true }
column: 0
