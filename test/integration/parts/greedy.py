"""What a checkpoint replies to each line's messages on standard input: `python greedy.py WEIGHTS [ADAPTER]`."""

import json
import sys

from peft import PeftModel
from transformers import AutoModelForCausalLM, AutoTokenizer

weights, *adapter = sys.argv[1:]
tokenizer, model = AutoTokenizer.from_pretrained(weights), AutoModelForCausalLM.from_pretrained(weights)
model = PeftModel.from_pretrained(model, adapter[0]) if adapter else model
for line in sys.stdin:
    inputs = tokenizer.apply_chat_template(json.loads(line), add_generation_prompt=True, return_tensors="pt")
    tokens = model.generate(**inputs, do_sample=False, max_new_tokens=24)[0, inputs["input_ids"].shape[1] :]
    print(json.dumps(tokenizer.decode(tokens, skip_special_tokens=True).strip()))
