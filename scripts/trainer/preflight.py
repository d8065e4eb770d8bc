"""Checks that this machine has the GPUs and memory for a job, before any weight is read."""

import os
import shutil
import subprocess

import psutil
import torch
from transformers import AutoConfig

from job import Job, JobError, Settings
from network import auto_class_for

MAX_WEIGHTS_ON_CPU = 500_000_000
# The oldest NVIDIA driver on which each major version of CUDA runs.
OLDEST_DRIVERS = {"12": 525, "13": 580}


def check_gpus() -> None:
    """Call it before the process group is initialised, which itself needs a GPU for each process."""
    wanted = int(os.environ.get("LOCAL_WORLD_SIZE", "1"))
    found = torch.accelerator.device_count()
    if torch.accelerator.is_available() and wanted > found:
        raise JobError(f"{wanted} processes need a GPU each, and there are {found}. Lower trainer.processes.")


def driver_version() -> str | None:
    if not shutil.which("nvidia-smi"):
        return None
    query = ["nvidia-smi", "--query-gpu=driver_version", "--format=csv,noheader"]
    try:
        version = subprocess.run(query, capture_output=True, text=True, timeout=30).stdout.partition("\n")[0].strip()
    except subprocess.TimeoutExpired:
        return None
    return version if version.partition(".")[0].isdigit() else None


def gpu_advice(cuda: str | None, driver: str | None) -> str:
    """Why torch, built for this version of CUDA, may find no GPU."""
    if driver and not cuda:
        return f"This machine has the NVIDIA driver {driver}, but torch is built without CUDA. Install a CUDA build."
    oldest = OLDEST_DRIVERS.get((cuda or "").partition(".")[0], 0)
    if driver and int(driver.partition(".")[0]) < oldest:
        return (
            f"torch is built for CUDA {cuda}, which needs the NVIDIA driver {oldest} or newer, and this machine has "
            f"{driver}. Update the driver, or install the same torch built for an older CUDA, from pytorch.org."
        )
    return "Check the driver, CUDA_VISIBLE_DEVICES and that torch is built for your GPU."


def bytes_per_weight(settings: Settings) -> float:
    """Full training holds weights, gradients and AdamW's two moments in fp32. LoRA holds only the frozen weights."""
    if not settings.lora:
        return 16
    if settings.lora.base_bits:
        return 0.5
    return 2 if settings.precision == "bf16" else 4


def check_size(job: Job, allow_cpu: bool) -> None:
    name = job.start.weights
    try:
        config = AutoConfig.from_pretrained(name)
    except (OSError, ValueError) as error:
        cause = str(error).splitlines()[0]
        also = "" if torch.accelerator.is_available() else " This machine also has no GPU."
        raise JobError(
            f"cannot load the model {name}: {cause} Name its folder or hub name in models.NAME.checkpoint.{also}"
        ) from error
    if torch.accelerator.is_available():
        return
    with torch.device("meta"):
        weights = auto_class_for(job.start).from_config(config).num_parameters()
    size = f"{name} has {weights / 1e9:.1f} billion weights"
    if weights > MAX_WEIGHTS_ON_CPU and not allow_cpu:
        raise JobError(
            f"there is no GPU, and {size}. {gpu_advice(torch.version.cuda, driver_version())} "
            "To train on the CPU all the same, set trainer.allowCpu: true."
        )
    needed = weights * bytes_per_weight(job.settings)
    if needed > (memory := psutil.virtual_memory().total):
        raise JobError(
            f"out of memory: {size}, which take {needed / 1e9:.0f} GB of this machine's {memory / 1e9:.0f}. "
            "Use training.lora, with baseBits: 4 if need be, or a smaller model."
        )
