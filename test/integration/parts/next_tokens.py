"""The log-probabilities of a reply's first token, by transformers: `python next_tokens.py MODEL ADAPTER PROMPT_IDS`."""

import json
import sys

import torch
from peft import PeftModel
from transformers import AutoModelForCausalLM

model, adapter, prompt = sys.argv[1:]
network = PeftModel.from_pretrained(AutoModelForCausalLM.from_pretrained(model), adapter)
tokens = torch.tensor([json.loads(prompt)])
with torch.no_grad():
    adapted = network(tokens).logits[0, -1].log_softmax(-1).tolist()
    with network.disable_adapter():
        base = network(tokens).logits[0, -1].log_softmax(-1).tolist()
print("\n" + json.dumps({"base": base, "adapted": adapted}))
