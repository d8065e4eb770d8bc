"""Prints the seconds that PyTorch takes for forward and backward passes: engine_peer.py MODEL BATCHES WARM_UP."""

import json
import sys
import time
from pathlib import Path

import torch
from transformers import AutoModelForCausalLM

IGNORED = -100


def collate(batch: list[dict[str, list[int]]]) -> dict[str, torch.Tensor]:
    """Padding comes last, where causal attention hides it."""
    width = max(len(row["prompt"]) + len(row["reply"]) for row in batch)
    inputs = [(row["prompt"] + row["reply"] + [0] * width)[:width] for row in batch]
    labels = [([IGNORED] * len(row["prompt"]) + row["reply"] + [IGNORED] * width)[:width] for row in batch]
    return {"input_ids": torch.tensor(inputs), "labels": torch.tensor(labels)}


def main() -> None:
    folder, file, warm_up = sys.argv[1:]
    torch.set_num_threads(2)
    model = AutoModelForCausalLM.from_pretrained(folder)
    batches = [collate(batch) for batch in json.loads(Path(file).read_text())]
    began = 0.0
    for index, batch in enumerate(batches):
        if index == int(warm_up):
            began = time.perf_counter()
        model.zero_grad()
        model(**batch, use_cache=False).loss.backward()
    print(time.perf_counter() - began)


if __name__ == "__main__":
    main()
