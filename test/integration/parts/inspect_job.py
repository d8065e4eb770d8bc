"""Writes what the trainer makes of each job's rows to JOB/inspected.json: `python inspect_job.py JOB...`.

That is their tokens, and their mean log-probabilities by the trainer and by plain passes of one row each.
"""

import json
import sys
from pathlib import Path

import torch

sys.path.insert(0, str(Path(__file__).resolve().parents[3] / "scripts" / "trainer"))

from examples import build_dataset, load_tokenizer
from job import read_job
from model import Model
from network import auto_class_for


@torch.no_grad()
def inspect(folder: Path) -> None:
    job = read_job(folder)
    tokenizer = load_tokenizer(job)
    examples = build_dataset(job, tokenizer).examples
    model, plain = Model(job.start, job), auto_class_for(job.start).from_pretrained(job.start.weights)
    rows = []
    for each, score in zip(examples, model.mean_log_probs(examples).tolist(), strict=True):
        log_probs = plain(torch.tensor([each.prompt + each.reply])).logits[0, len(each.prompt) - 1 : -1].log_softmax(-1)
        alone = log_probs[range(len(each.reply)), each.reply].mean().item()
        texts = {"promptText": tokenizer.decode(each.prompt), "replyText": tokenizer.decode(each.reply)}
        rows.append({"prompt": each.prompt, "reply": each.reply, **texts, "score": score, "alone": alone})
    (folder / "inspected.json").write_text(json.dumps({"packs": model.packs, "rows": rows}))


if __name__ == "__main__":
    for argument in sys.argv[1:]:
        inspect(Path(argument).resolve())
