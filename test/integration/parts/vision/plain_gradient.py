"""Writes the loss and gradients of a job of one batch to JOB/plain.safetensors: `python plain_gradient.py JOB...`.

It shares no code with the trainer. Each reply goes through transformers by itself, and the losses are the formulas of
docs/reference/job-folder.md, for a policy that is the starting checkpoint and with no supervised term.
"""

import json
import sys
from pathlib import Path

import torch
from PIL import Image
from safetensors.torch import save_file
from transformers import PROCESSOR_MAPPING, AutoConfig, AutoModelForCausalLM, AutoModelForImageTextToText, AutoTokenizer


class Plain:
    def __init__(self, folder: Path) -> None:
        self.folder, self.job = folder, json.loads((folder / "job.json").read_text())
        weights = self.job["start"]["weights"]
        config = AutoConfig.from_pretrained(weights)
        self.sees = hasattr(config, "vision_config")
        self.model = (AutoModelForImageTextToText if self.sees else AutoModelForCausalLM).from_pretrained(weights)
        self.reader = self.tokenizer = AutoTokenizer.from_pretrained(weights)
        if self.sees:

            class ImagesOnly(PROCESSOR_MAPPING[type(config)]):
                get_attributes = classmethod(lambda _: ["image_processor", "tokenizer"])

            self.reader = ImagesOnly.from_pretrained(weights)

    def inputs(self, messages: list[dict], reply_follows: bool) -> dict[str, torch.Tensor]:
        def in_parts(message: dict) -> dict:
            images = [Image.open(self.folder / "images" / name) for name in message.get("images", [])]
            parts = [{"type": "image", "image": image} for image in images]
            return {"role": message["role"], "content": [*parts, {"type": "text", "text": message["content"]}]}

        options = {"add_generation_prompt": reply_follows, "tokenize": True, "return_dict": True}
        chat = [*map(in_parts, messages)] if self.sees else messages
        return self.reader.apply_chat_template(chat, return_tensors="pt", **options)

    def log_probs(self, messages: list[dict], reply: str) -> torch.Tensor:
        """Those of all that the template writes for the reply, up to the end of its turn."""
        start = self.inputs(messages, True)["input_ids"].shape[1]
        whole = self.inputs([*messages, {"role": "assistant", "content": reply}], False)
        tokens = whole["input_ids"][0].tolist()
        places = range(start, tokens.index(self.tokenizer.eos_token_id, start) + 1)
        log_probs = self.model(**whole).logits[0].log_softmax(-1)
        return torch.stack([log_probs[place - 1, tokens[place]] for place in places])

    def loss(self, row: dict) -> torch.Tensor:
        messages, objective = row["messages"], self.job["objective"]
        if objective == "step-score":
            first = self.model(**self.inputs(messages, True)).logits[0, -1].log_softmax(-1)
            good, bad = first[self.tokenizer.convert_tokens_to_ids([*self.job["scoring"]["tokens"].values()])]
            return -row["target"] * good - (1 - row["target"]) * bad
        if "response" not in row:
            turns = [(at, each["content"]) for at, each in enumerate(messages) if each["role"] == "assistant"]
            return -torch.cat([self.log_probs(messages[:at], reply) for at, reply in turns]).mean()
        own = self.log_probs(messages, row["response"])
        if objective == "preference":
            margin = own.sum() - self.log_probs(messages, row["rejected"]).sum()
            return torch.log1p(torch.exp(-self.job["beta"] * margin))
        return -own.mean() if objective == "supervised" else -row["reward"] * (own.mean() - own.mean().detach()).exp()


def write_gradient(folder: Path) -> None:
    plain = Plain(folder)
    rows = [json.loads(line) for line in (folder / "rows.jsonl").read_text().splitlines()]
    copies = [row for row in rows for _ in range(row.get("weight", 1))]
    loss = sum(map(plain.loss, copies)) / len(copies)
    loss.backward()
    gradients = {name: weight.grad for name, weight in plain.model.named_parameters() if weight.grad is not None}
    save_file({**gradients, "loss": loss.detach().reshape(1)}, folder / "plain.safetensors")


if __name__ == "__main__":
    for argument in sys.argv[1:]:
        write_gradient(Path(argument))
