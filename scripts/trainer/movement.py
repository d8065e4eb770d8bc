"""Measures how far an update moves the model, and how much of that is lost by rounding to the saved precision."""

import math

import torch
from torch import Tensor
from torch.distributed.tensor import DTensor

from examples import Example
from job import Job
from loss import log_probs_under
from model import Model
from processes import sum_over_processes, world

SAMPLED_ROWS = 16
WEIGHTS_PER_TENSOR = 4096


class Movement:
    """Create it before the first step. It compares evenly spread samples of rows and weights."""

    def __init__(self, model: Model, examples: list[Example], job: Job) -> None:
        self.model, self.settings = model, job.settings
        self.examples = examples[:: math.ceil(len(examples) / SAMPLED_ROWS)]
        self.scores, self.weights = self.sample()

    def sample(self) -> tuple[Tensor, Tensor]:
        scores = log_probs_under(self.model, self.examples, self.settings).values()
        weights = (weight.detach() for weight in self.model.trained().values())
        local = [(weight.to_local() if isinstance(weight, DTensor) else weight).flatten() for weight in weights]
        spread = [flat[:: 1 + len(flat) // WEIGHTS_PER_TENSOR] for flat in local]
        return torch.tensor(list(scores)), torch.cat(spread).float()

    def summary(self) -> dict[str, float]:
        scores, weights = self.sample()
        dtype = self.model.saved_dtype
        changed = weights != self.weights
        rounded_back = changed & (weights.to(dtype) == self.weights.to(dtype))
        lost, total = sum_over_processes(torch.stack([rounded_back.sum(), changed.sum()]).to(world().device)).tolist()
        moved = (scores - self.scores).abs().sum() / self.scores.abs().sum().clamp(min=1e-6)
        return {"moved": moved.item(), "lostInSaving": lost / max(1, total)}
