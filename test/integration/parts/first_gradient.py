"""Writes the loss and the unclipped gradients of a job's first batch: `python first_gradient.py JOB...`.

In JOB/gradient.safetensors, gradients carry the names of their weights, and the loss is the one-element tensor "loss".
"""

import sys
from pathlib import Path

import torch
from safetensors.torch import save_file

sys.path.insert(0, str(Path(__file__).resolve().parents[3] / "scripts" / "trainer"))

from batches import plan_batches
from examples import build_dataset, load_tokenizer
from job import read_job
from loss import accumulate_gradient, measure_baselines
from model import Model


def write_gradient(folder: Path) -> None:
    job = read_job(folder)
    dataset = build_dataset(job, load_tokenizer(job))
    baselines = {}
    if job.policy_gradient:
        measured = measure_baselines(dataset.examples, job, lambda: Model(job.start, job))
        baselines = dict(zip(dataset.examples, measured, strict=True))
    model = Model(job.start, job)
    metrics = accumulate_gradient(model, plan_batches(dataset, job.settings)[0], baselines, job)
    gradients = {name: weight.grad for name, weight in model.trained().items() if weight.grad is not None}
    save_file({**gradients, "loss": torch.tensor([metrics["loss"]])}, folder / "gradient.safetensors")


if __name__ == "__main__":
    for argument in sys.argv[1:]:
        write_gradient(Path(argument).resolve())
