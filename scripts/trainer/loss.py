"""The objectives, and the gradient of a batch."""

import gc
from collections.abc import Callable
from dataclasses import dataclass

import torch
from torch import Tensor
from torch.nn.functional import logsigmoid

from batches import Batch
from examples import Example
from job import Checkpoint, Job, Scoring, Settings
from model import Model
from processes import log, micro_batches, sum_over_processes, world


@dataclass(frozen=True)
class Baseline:
    """A reply's mean log-probability under the policy that wrote it, and under the starting checkpoint."""

    old: float
    reference: float


def policy_gradient(
    m: Tensor, examples: list[Example], baselines: dict[Example, Baseline], settings: Settings
) -> dict[str, Tensor]:
    """The loss and the metrics of each row."""
    scale = m.new_tensor([len(each.reply) if settings.ratio == "product" else 1 for each in examples])
    ratio = torch.exp(scale * (m - m.new_tensor([baselines[each].old for each in examples])))
    kl = scale * (m.detach() - m.new_tensor([baselines[each].reference for each in examples]))
    advantage = m.new_tensor([each.reward for each in examples]) - settings.kl_weight * kl
    bounded = ratio if settings.clip is None else ratio.clamp(1 - settings.clip, 1 + settings.clip)
    clipped = bounded * advantage < ratio * advantage
    return {"loss": -torch.where(clipped, bounded, ratio) * advantage, "ratio": ratio, "kl": kl, "clipped": clipped}


def step_score(log_probs: Tensor, examples: list[Example], scoring: Scoring) -> dict[str, Tensor]:
    """Both losses include -log of the two tokens' joint probability, which keeps them among those a server reports."""
    good, bad = log_probs.unbind(1)
    target = good.new_tensor([each.target for each in examples])
    if scoring.loss == "cross-entropy":
        return {"loss": -target * good - (1 - target) * bad}
    return {"loss": (torch.sigmoid(good - bad) - target) ** 2 / 2 - torch.logaddexp(good, bad)}


def preference(model: Model, examples: list[Example], beta: float) -> dict[str, Tensor]:
    """EVPV's equation 13, which compares whole replies and has no reference model."""
    rejected = [each.rejected for each in examples if each.rejected]
    chosen, other = torch.stack([reply.sum() for reply in model.log_probs(examples + rejected)]).chunk(2)
    return {"loss": -logsigmoid(beta * (chosen - other))}


def accumulate_gradient(
    model: Model,
    batch: Batch,
    baselines: dict[Example, Baseline],
    job: Job,
    after_pass: Callable[[], None] = lambda: None,
) -> dict[str, float]:
    """Adds the batch's gradient to the model, and returns the batch's metrics."""
    settings = job.settings
    totals: dict[str, Tensor] = {}

    def add(terms: dict[str, Tensor], examples: list[Example], scale: float) -> None:
        weights = terms["loss"].new_tensor([each.weight * scale for each in examples])
        # FSDP takes the mean of the processes' gradients, where we want their sum.
        torch.autograd.backward((terms["loss"] * weights).sum() * world().num_processes)
        for name, values in terms.items():
            totals[name] = totals.get(name, 0) + (values.detach() * weights).sum()
        after_pass()

    for examples, is_real in sorted_micro_batches(batch.examples, settings):
        if job.scoring:
            terms = step_score(model.score_token_log_probs(examples), examples, job.scoring)
        elif job.beta:
            terms = preference(model, examples, job.beta)
        else:
            m = model.mean_log_probs(examples)
            terms = policy_gradient(m, examples, baselines, settings) if job.policy_gradient else {"loss": -m}
        add(terms, examples, is_real / sum(each.weight for each in batch.examples))
    for examples, is_real in sorted_micro_batches(batch.supervised, settings):
        scale = is_real * settings.supervised_weight / sum(each.weight for each in batch.supervised)
        add({"loss": -model.mean_log_probs(examples)}, examples, scale)
    return {name: sum_over_processes(total).item() for name, total in totals.items()}


def measure_baselines(examples: list[Example], job: Job, load_start: Callable[[], Model]) -> list[Baseline]:
    """Loads one checkpoint after another, each of them once. The starting one comes last, and stays to be trained."""
    old: dict[Example, float] = {}
    for checkpoint in dict.fromkeys(job.policies.values()):
        written = [each for each in examples if each.policy is not None and job.policies[each.policy] == checkpoint]
        if written and checkpoint != job.start:
            old |= score(checkpoint, written, job)
    log(f"scoring {len(examples)} rows under {job.start.adapter or job.start.weights}")
    reference = log_probs_under(load_start(), examples, job.settings)
    return [Baseline(old.get(each, reference[each]), reference[each]) for each in examples]


def score(checkpoint: Checkpoint, examples: list[Example], job: Job) -> dict[Example, float]:
    log(f"scoring {len(examples)} rows under {checkpoint.adapter or checkpoint.weights}")
    # Loaded just as for training, so that rounding alone does not move a ratio away from 1.
    scores = log_probs_under(Model(checkpoint, job), examples, job.settings)
    gc.collect()  # Hooks tie a model into reference cycles, which would keep it in memory beside the next one.
    return scores


@torch.no_grad()
def log_probs_under(model: Model, examples: list[Example], settings: Settings) -> dict[Example, float]:
    indices = {example: index for index, example in enumerate(examples)}
    scores = torch.zeros(len(examples), device=world().device)
    for micro_batch, is_real in sorted_micro_batches(list(indices), settings):
        scores[[indices[each] for each in micro_batch]] += is_real * model.mean_log_probs(micro_batch)
    totals = sum_over_processes(scores).tolist()
    return {example: totals[index] for example, index in indices.items()}


def sorted_micro_batches(examples: list[Example], settings: Settings) -> list[tuple[list[Example], bool]]:
    """Sorting by length reduces padding, and with the longest first a job runs out of memory at once or not at all."""
    return micro_batches(sorted(examples, key=lambda each: -each.length), lambda each: each.length, settings)
