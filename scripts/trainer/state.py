"""The state/ folder, from which an interrupted job resumes. The number of processes may change in between."""

import hashlib
import json
import os
import shutil
import time
from collections.abc import Callable
from dataclasses import astuple
from pathlib import Path
from typing import Any

import torch
from torch.distributed.checkpoint.default_planner import DefaultLoadPlanner
from torch.distributed.checkpoint.state_dict_loader import load
from torch.distributed.checkpoint.state_dict_saver import save
from torch.optim import Optimizer

from examples import Example
from job import Job
from loss import Baseline
from model import Model
from processes import sum_over_processes, world

# After a slow save, periodic saves are skipped until training has taken TRAINING_PER_SAVE times as long as that save.
SLOW_SAVE_SECONDS = 10
TRAINING_PER_SAVE = 20


class State:
    def __init__(self, job: Job) -> None:
        # What was saved for other rows or settings lies under another name, and is never read.
        self.folder = job.folder / "state" / job.fingerprint
        latest = self.folder / "latest"
        self.saved = int(latest.read_text()) if latest.exists() else 0
        self.next_save_at = 0.0

    def baselines(self, examples: list[Example], measure: Callable[[], list[Baseline]]) -> list[Baseline]:
        tokens = hashlib.sha256()
        for example in examples:
            tokens.update(repr((example.prompt, example.reply)).encode())
        file = self.folder / f"baselines-{tokens.hexdigest()[:16]}.json"
        if file.exists():
            return [Baseline(*pair) for pair in json.loads(file.read_text())]
        baselines = measure()
        if world().is_main_process:
            write_atomically(file, json.dumps([astuple(each) for each in baselines]))
        return baselines

    def is_worth_saving(self) -> bool:
        """Every process must call this. A large model's periodic saves are thinned out, to a twentieth of the time."""
        is_early = torch.tensor(float(time.monotonic() < self.next_save_at), device=world().device)
        return not sum_over_processes(is_early)

    def save(self, step: int, model: Model, optimizer: Optimizer) -> None:
        if step == self.saved:
            return
        began = time.monotonic()
        target = self.folder / f"step-{step}"
        save(tensors(model, optimizer), checkpoint_id=target, no_dist=world().num_processes == 1)
        if world().is_main_process:
            write_atomically(self.folder / "latest", str(step))
        self.saved = step
        self.remove_other_saves()
        if (seconds := time.monotonic() - began) > SLOW_SAVE_SECONDS:
            self.next_save_at = time.monotonic() + TRAINING_PER_SAVE * seconds

    def remove_other_saves(self) -> None:
        """Removes the saves that are older than the latest, and any incomplete one."""
        if world().is_main_process:
            for other in set(self.folder.glob("step-*")) - {self.folder / f"step-{self.saved}"}:
                shutil.rmtree(other)
        world().wait_for_everyone()

    def restore(self, model: Model, optimizer: Optimizer) -> int:
        """Returns the number of steps already taken.

        AdamW's moments are allocated now for every weight. A weight that never has a gradient is then saved like
        the others, and the first step needs as much memory as any later one.
        """
        self.remove_other_saves()
        for weight in model.trained().values():
            moments = {name: torch.zeros_like(weight) for name in ("exp_avg", "exp_avg_sq")}
            optimizer.state[weight] = {"step": torch.tensor(0.0), **moments}
        if self.saved:
            source = self.folder / f"step-{self.saved}"
            planner = DefaultLoadPlanner(allow_partial_load=True)
            load(tensors(model, optimizer), checkpoint_id=source, planner=planner, no_dist=world().num_processes == 1)
        return self.saved

    def remove(self) -> None:
        shutil.rmtree(self.folder.parent, ignore_errors=True)


def tensors(model: Model, optimizer: Optimizer) -> dict[str, Any]:
    return {name: {"weight": weight.detach(), **optimizer.state[weight]} for name, weight in model.trained().items()}


def write_atomically(file: Path, text: str) -> None:
    file.parent.mkdir(parents=True, exist_ok=True)
    partial = file.with_name(f"{file.name}.partial")
    partial.write_text(text)
    os.replace(partial, file)
