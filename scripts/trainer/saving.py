"""Saves a trained network as a folder that servers and older libraries read correctly."""

import json
import shutil
from pathlib import Path
from typing import Any

import torch
from peft import PeftModel
from torch import Tensor
from torch.distributed.tensor import DTensor
from transformers.utils import cached_file

from processes import world

# A server needs these to start a model that also reads images.
PROCESSOR_FILES = ["preprocessor_config.json", "processor_config.json", "video_preprocessor_config.json"]


def save_network(network: Any, folder: Path, dtype: torch.dtype) -> None:
    """Every process must call this. Weights are saved in `dtype`."""
    is_adapter = isinstance(network, PeftModel)
    parameters = dict(network.named_parameters())
    tied = dict(network.named_parameters(remove_duplicate=False)).keys() - parameters.keys()
    wanted = (
        {name: weight for name, weight in parameters.items() if weight.requires_grad}
        if is_adapter
        else network.state_dict()
    )
    weights = {}
    for name, weight in wanted.items():
        if name not in tied:
            gathered = gather_tensor(weight.detach())
            if world().is_main_process:
                weights[name] = gathered.to("cpu", dtype if name in parameters else gathered.dtype)
    if not world().is_main_process:
        return
    if is_adapter:
        network.save_pretrained(folder, state_dict=weights, save_embedding_layers=False)
        list_targets(network, folder / "adapter_config.json")
        return
    network.save_pretrained(folder, state_dict=weights)
    file = folder / "config.json"
    config = with_older_keys(json.loads(file.read_text()), str(dtype).removeprefix("torch."))
    file.write_text(json.dumps(config, indent=2) + "\n")
    for name in PROCESSOR_FILES if "vision_config" in config else []:
        if source := cached_file(network.name_or_path, name, _raise_exceptions_for_missing_entries=False):
            shutil.copyfile(source, folder / name)


def list_targets(network: PeftModel, file: Path) -> None:
    """SGLang refuses a regular expression for the adapted layers, so they are listed by their last names."""
    config = json.loads(file.read_text())
    if not isinstance(config["target_modules"], str):
        return
    adapted = set(network.base_model.targeted_module_names)
    last_names = {name.rpartition(".")[2] for name in adapted}
    same_named = [name for name, _ in network.get_base_model().named_modules() if name.rpartition(".")[2] in last_names]
    config |= {"target_modules": sorted(last_names), "exclude_modules": sorted(set(same_named) - adapted) or None}
    file.write_text(json.dumps(config, indent=2) + "\n")


def with_older_keys(config: dict[str, Any], dtype: str) -> dict[str, Any]:
    """transformers 4 knows no rope_parameters, and would silently use a RoPE base of 10,000."""
    config = config | {"dtype": dtype, "torch_dtype": dtype}
    if "text_config" in config:
        config["text_config"] = with_older_keys(config["text_config"], dtype)
    rope = config.get("rope_parameters") or {}
    if "sliding_attention" in rope:
        config["rope_local_base_freq"] = rope["sliding_attention"]["rope_theta"]
    rope = rope.get("full_attention", rope)
    if "rope_theta" in rope:
        config["rope_theta"] = rope["rope_theta"]
    if rope.get("rope_type", "default") != "default" or "mrope_section" in rope:
        config["rope_scaling"] = rope
    return config


def gather_tensor(tensor: Tensor) -> Tensor:
    return tensor.full_tensor() if isinstance(tensor, DTensor) else tensor
