"""The processes that torchrun starts, or the only one, and how they share rows."""

import signal
from collections.abc import Callable
from typing import TypeVar

import torch
from accelerate import PartialState

from job import Settings

T = TypeVar("T")


def world() -> PartialState:
    """Joins the other processes on the first call."""
    return PartialState(cpu=not torch.accelerator.is_available())


def micro_batches(items: list[T], length_of: Callable[[T], int], settings: Settings) -> list[tuple[list[T], bool]]:
    """This process's micro-batches, each with whether it is real or a dummy. `items` has the longest first.

    FSDP needs every process in every pass, so one that has run out runs dummies, whose loss gets no weight.
    """
    count = world().num_processes
    by_process = [split_into_passes(items[index::count], length_of, settings) for index in range(count)]
    mine = by_process[world().process_index]
    return [(batch, True) for batch in mine] + [(items[-1:], False)] * (max(map(len, by_process)) - len(mine))


def split_into_passes(items: list[T], length_of: Callable[[T], int], settings: Settings) -> list[list[T]]:
    budget = settings.micro_batch_tokens
    size = settings.micro_batch_size
    if budget is None:
        return [items[first : first + size] for first in range(0, len(items), size)]
    passes: list[list[T]] = []
    for item in items:
        if not passes or sum(map(length_of, [*passes[-1], item])) > budget:
            passes.append([])
        passes[-1].append(item)
    return passes


def sum_over_processes(values: torch.Tensor) -> torch.Tensor:
    if world().num_processes > 1:
        torch.distributed.all_reduce(values)
    return values


class InterruptError(Exception):
    """Some process was sent SIGTERM."""


class Interrupts:
    """Defers SIGTERM until a point that all processes reach together."""

    def __init__(self) -> None:
        self.pending = False
        signal.signal(signal.SIGTERM, lambda *_: setattr(self, "pending", True))

    def check(self) -> None:
        if sum_over_processes(torch.tensor(float(self.pending), device=world().device)):
            raise InterruptError


def log(message: str) -> None:
    if world().is_main_process:
        print(message, flush=True)
