"""Trains one job folder: `python train.py JOB`, or `torchrun --nproc-per-node N train.py JOB` to shard the model."""

import argparse
import json
import math
import os
import shutil
import sys
import time
import traceback
import warnings
from collections.abc import Callable
from functools import cache
from pathlib import Path

import torch
import transformers

from batches import Batch, learning_rate, plan_batches
from examples import Example, build_dataset, load_tokenizer
from job import Job, JobError, read_job
from loss import Baseline, accumulate_gradient, measure_baselines
from model import Model
from movement import Movement
from preflight import check_gpus, check_size
from processes import InterruptError, Interrupts, log, world
from saving import gather_tensor, save_network
from state import State, write_atomically


def train(job: Job) -> None:
    tokenizer = load_tokenizer(job)
    dataset = build_dataset(job, tokenizer)
    batches = plan_batches(dataset, job.settings)
    log(f"{job.name}: {len(dataset.examples)} rows, {dataset.too_long} left out as too long, {len(batches)} steps")
    log(f"device {world().device.type}, processes {world().num_processes}, precision {job.settings.precision}")

    state = State(job)
    load_start = cache(lambda: Model(job.start, job))
    baselines = {}
    if job.policy_gradient:
        measured = state.baselines(dataset.examples, lambda: measure_baselines(dataset.examples, job, load_start))
        baselines = dict(zip(dataset.examples, measured, strict=True))

    model = load_start()
    movement = None if job.trial or job.scoring else Movement(model, dataset.examples, job)

    def save(folder: Path) -> None:
        if world().is_main_process:
            shutil.rmtree(folder, ignore_errors=True)
        save_network(model.network, folder, model.saved_dtype)
        if world().is_main_process:
            tokenizer.save_pretrained(folder)

    take_steps(model, batches, baselines, state, job, save)
    moved = movement.summary() if movement else {}

    checkpoint = job.folder / "checkpoint"
    save(checkpoint)
    if world().is_main_process:
        done = {"steps": len(batches), "rows": len(dataset.examples), "tooLong": dataset.too_long, **moved}
        write_atomically(job.folder / "done.json", json.dumps(done) + "\n")
        state.remove()
    log(f"saved {checkpoint}")


def plan_saves(job: Job, steps: int) -> set[int]:
    """A policy-gradient job keeps its adapter at each quarter of the way. Whole models are too large for that."""
    if not (job.policy_gradient and job.settings.lora) or steps < 4:
        return set()
    return {steps * quarter // 4 for quarter in (1, 2, 3)}


def take_steps(
    model: Model,
    batches: list[Batch],
    baselines: dict[Example, Baseline],
    state: State,
    job: Job,
    save: Callable[[Path], None],
) -> None:
    settings = job.settings
    steps = len(batches)
    weights = list(model.trained().values())
    # On a CPU the default updates one tensor after another, which takes five times as long.
    fused = True if world().device.type == "cpu" and world().num_processes == 1 else None
    optimizer = torch.optim.AdamW(
        weights, betas=(0.9, 0.999), eps=1e-8, weight_decay=settings.weight_decay, fused=fused
    )
    taken = state.restore(model, optimizer)
    if taken:
        log(f"resuming after step {taken}")
    rewind_metrics(job, taken)

    interrupts = Interrupts()
    for step, batch in enumerate(batches[taken:], start=taken + 1):
        try:
            metrics = accumulate_gradient(model, batch, baselines, job, interrupts.check)
        except InterruptError:
            state.save(step - 1, model, optimizer)
            raise JobError(f"stopped by SIGTERM. The {step - 1} steps taken so far are saved.") from None
        norm = gather_tensor(torch.nn.utils.clip_grad_norm_(weights, settings.max_grad_norm)).item()
        if not (math.isfinite(metrics["loss"]) and math.isfinite(norm)):
            raise JobError(
                f"the loss or its gradient is not finite at step {step} of {steps} (loss {metrics['loss']:.4g}, "
                f"gradient norm {norm:.4g}). Lower learningRate, or check the rewards and the starting checkpoint."
            )
        rate = learning_rate(step - 1, steps, settings)
        optimizer.param_groups[0]["lr"] = rate
        optimizer.step()
        optimizer.zero_grad()

        tokens = sum(example.length for example in batch.examples + batch.supervised)
        report(job, {"step": step, "steps": steps, **metrics, "gradNorm": norm, "learningRate": rate, "tokens": tokens})
        if step in plan_saves(job, steps):
            save(job.folder / "saves" / str(step))
        if step % settings.save_every == 0 and step < steps and state.is_worth_saving():
            state.save(step, model, optimizer)


def rewind_metrics(job: Job, steps: int) -> None:
    """Drops the lines of steps that were lost with the interruption."""
    file = job.folder / "metrics.jsonl"
    if world().is_main_process and file.exists():
        write_atomically(file, "".join(file.read_text().splitlines(keepends=True)[:steps]))


def report(job: Job, metrics: dict[str, float]) -> None:
    log("step {step}/{steps}: loss {loss:.4f}, gradient norm {gradNorm:.3f}".format(**metrics))
    if world().is_main_process:
        with (job.folder / "metrics.jsonl").open("a") as file:
            file.write(json.dumps(metrics) + "\n")


def run(folder: Path, allow_cpu: bool) -> None:
    check_gpus()
    if (folder / "done.json").exists():
        log(f"{folder} is finished already. Remove its done.json to train it again.")
    else:
        job = read_job(folder)
        check_size(job, allow_cpu)
        train(job)
    world().wait_for_everyone()
    world().destroy_process_group()


def explain(error: Exception) -> str:
    text = " ".join(str(error).split())
    if isinstance(error, JobError):
        return text
    if isinstance(error, MemoryError | torch.OutOfMemoryError) or "allocate memory" in text:
        return (
            "out of memory. Lower microBatchSize, microBatchTokens or maxTokens, turn on gradientCheckpointing, lora "
            "or its baseBits, or add GPUs."
        )
    return f"{type(error).__name__}: {text}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("job", type=Path, help="a job folder, as docs/reference/job-folder.md describes it")
    parser.add_argument("--allow-cpu", action="store_true", help="train a large model even without a GPU")
    arguments = parser.parse_args()
    # On an H100, cuDNN would build and keep a plan for each new length of row. The other kernels take any length.
    torch.backends.cuda.enable_cudnn_sdp(False)
    transformers.utils.logging.disable_progress_bar()
    warnings.filterwarnings("ignore", message="torch.distributed is disabled")
    try:
        run(arguments.job.resolve(), arguments.allow_cpu)
    except Exception as error:
        if not isinstance(error, JobError):
            traceback.print_exc()
        message = f"error: {explain(error)}"
        write_torchrun_error(message)
        sys.exit(message)
    if world().num_processes > 1:
        # PyTorch's communication threads can abort Python as it shuts down, which would fail a finished job.
        sys.stdout.flush()
        sys.stderr.flush()
        os._exit(0)


def write_torchrun_error(message: str) -> None:
    """torchrun prints its own summary at the end of the log, and quotes this file in it."""
    if file := os.environ.get("TORCHELASTIC_ERROR_FILE"):
        details = {"py_callstack": message, "timestamp": str(int(time.time()))}
        Path(file).write_text(json.dumps({"message": {"message": message, "extraInfo": details}}))


if __name__ == "__main__":
    main()
