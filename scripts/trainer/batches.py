"""Each optimizer step's batch and learning rate. Every trainer takes these same steps."""

import hashlib
import math
from dataclasses import dataclass
from itertools import cycle, groupby, islice

from examples import Dataset, Example
from job import Settings


@dataclass(frozen=True)
class Batch:
    examples: list[Example]
    supervised: list[Example]


def plan_batches(dataset: Dataset, settings: Settings) -> list[Batch]:
    supervised = cycle(dataset.supervised if settings.supervised_weight > 0 else [])
    batches = []
    for epoch in range(math.ceil(settings.epochs)):
        order = shuffle(dataset.examples, settings.seed, epoch)
        order = order[: math.ceil((settings.epochs - epoch) * len(order))]
        for first in range(0, len(order), settings.batch_size):
            examples = order[first : first + settings.batch_size]
            mixed_in = math.ceil(len(examples) * settings.supervised_mix)
            batches.append(Batch(examples, list(islice(supervised, mixed_in))))
    return batches


def shuffle(examples: list[Example], seed: int, epoch: int) -> list[Example]:
    groups = [list(group) for _, group in groupby(range(len(examples)), key=lambda i: examples[i].group)]
    groups.sort(key=lambda group: hashlib.sha256(f"{seed}:{epoch}:{group[0]}".encode()).hexdigest())
    return [examples[i] for group in groups for i in group]


def learning_rate(step: int, steps: int, settings: Settings) -> float:
    warmup = settings.warmup_steps
    if step < warmup:
        return settings.learning_rate * (step + 1) / warmup
    progress = (step - warmup) / (steps - warmup)
    factors = {"constant": 1.0, "linear": 1 - progress, "cosine": (1 + math.cos(math.pi * progress)) / 2}
    return settings.learning_rate * factors[settings.schedule]
