"""Whole replies' tokens by the tokenizers library, and by the trainer: `python written_tokens.py CASES OUTPUT`."""

import json
import sys
from pathlib import Path
from types import SimpleNamespace

from tokenizers import Tokenizer

sys.path.insert(0, str(Path(__file__).parents[2] / "scripts/trainer"))
from template import Template

cases = json.loads(Path(sys.argv[1]).read_text())
results = {}
for name, folder in cases["tokenizers"].items():
    tokenizer = Tokenizer.from_file(f"{folder}/tokenizer.json")
    tokenizer.no_truncation()
    tokenizer.no_padding()

    def encode(text, tokenizer=tokenizer):
        return tokenizer.encode(text, add_special_tokens=False).ids

    trainer, prompt = SimpleNamespace(encode=encode), cases["prompt"]
    results[name] = [
        {"whole": encode(prompt + reply), "trained": encode(prompt) + Template.encode_after(trainer, prompt, reply)}
        for reply in cases["replies"]
    ]
Path(sys.argv[2]).write_text(json.dumps(results))
