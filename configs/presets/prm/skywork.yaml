# Skywork-o1-Open-PRM, as in SkyworkAI/skywork-o1-prm-inference, model_utils/io_utils.py.
text: "<|endoftext|>{{problem}}\n{{cut}}{{steps}}"
steps: { each: "{{step}}{{cut}}\n{{score}}", between: "" }
column: 0
