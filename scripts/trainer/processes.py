"""The processes that torchrun starts, or the only one, and how they share rows."""

import math
from collections.abc import Iterator
from typing import TypeVar

import torch
from accelerate import PartialState

T = TypeVar("T")


def world() -> PartialState:
    """Joins the other processes on the first call."""
    return PartialState(cpu=not torch.accelerator.is_available())


def micro_batches(items: list[T], size: int) -> Iterator[tuple[list[T], bool]]:
    """Yields this process's share, and whether it counts.

    A sharded model needs every process in every pass, so one that has run out repeats an item that does not count.
    """
    mine = items[world().process_index :: world().num_processes]
    for index in range(math.ceil(len(items) / (size * world().num_processes))):
        share = mine[index * size : (index + 1) * size]
        yield (share, True) if share else (items[-1:], False)


def sum_over_processes(values: torch.Tensor) -> torch.Tensor:
    if world().num_processes > 1:
        torch.distributed.all_reduce(values)
    return values


def log(message: str) -> None:
    if world().is_main_process:
        print(message, flush=True)
