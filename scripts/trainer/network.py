"""From a checkpoint's files to a network that is ready to train, on one process or sharded over several."""

import re
from pathlib import Path
from typing import Any

import torch
from accelerate.utils import set_seed
from peft import LoraConfig, PeftModel, get_peft_model
from safetensors import safe_open
from torch import nn
from torch.distributed.device_mesh import init_device_mesh
from torch.distributed.fsdp import MixedPrecisionPolicy, fully_shard
from torch.distributed.tensor import distribute_tensor
from transformers import AutoConfig, AutoModelForCausalLM, AutoModelForImageTextToText, BitsAndBytesConfig
from transformers.pytorch_utils import Conv1D

from job import Checkpoint, Job, Lora
from processes import world

# MoE layers get no adapter: no server loads one on the router, and servers differ in how they load one on the experts.
MOE_LAYER = re.compile(r"\.(?:experts|router|gate|shared_expert_gate)(?:\.|$)")


def load_network(checkpoint: Checkpoint, job: Job, dtype: torch.dtype) -> Any:
    """Trainable weights are held in fp32, since bf16 would round away a step of 2e-6. PEFT does that for adapters.

    Only the main process reads the weights. The others build the same network empty, and `shard` gives them theirs.
    """
    settings = job.settings
    lora = settings.lora
    is_main = world().is_main_process
    # By default transformers fetches kernels from the Hub, chosen for inference: they need not have a gradient.
    options = {
        "dtype": dtype if lora else torch.float32,
        "use_kernels": False,
        "device_map": None if is_main else "meta",
    }
    if lora and lora.base_bits:
        nf4 = {"bnb_4bit_quant_type": "nf4", "bnb_4bit_use_double_quant": True, "bnb_4bit_compute_dtype": dtype}
        options |= {"quantization_config": BitsAndBytesConfig(load_in_4bit=True, **nf4), "device_map": world().device}
    network = auto_class_for(checkpoint).from_pretrained(checkpoint.weights, **options)
    if checkpoint.adapter and is_main:
        network = PeftModel.from_pretrained(network, checkpoint.adapter, is_trainable=True, torch_device="cpu")
        network = network if lora else network.merge_and_unload()
    elif lora:
        set_seed(settings.seed % 2**32)
        config = LoraConfig.from_pretrained(checkpoint.adapter) if checkpoint.adapter else lora_config(network, lora)
        config.inference_mode = False
        network = get_peft_model(network, config)
    if not lora:
        network.requires_grad_()
        for weight in vision_weights(network):
            weight.requires_grad_(settings.train_vision)
    return network


def vision_weights(network: Any) -> list[nn.Parameter]:
    """The weights of the vision tower and its projector: all those outside the language model."""
    if not hasattr(network.config, "vision_config"):
        return []
    language = {*network.get_decoder().parameters(), *network.get_output_embeddings().parameters()}
    return [weight for weight in network.parameters() if weight not in language]


def auto_class_for(checkpoint: Checkpoint) -> Any:
    """A vision model is loaded with its tower, or its weights would get names that its server does not know."""
    if not hasattr(AutoConfig.from_pretrained(checkpoint.weights), "vision_config"):
        return AutoModelForCausalLM
    if checkpoint.adapter:
        with safe_open(Path(checkpoint.adapter, "adapter_model.safetensors"), "pt") as adapter:
            names = adapter.keys()
        if all(name.startswith("base_model.model.model.layers.") for name in names):
            return AutoModelForCausalLM
    return AutoModelForImageTextToText


def lora_config(network: Any, lora: Lora) -> LoraConfig:
    targets = lora.targets
    if targets == "all-linear":
        inside = set(network.get_decoder().modules()) - {network.get_output_embeddings()}
        layers = [(name, layer) for name, layer in network.named_modules() if layer in inside]
        names = [name for name, layer in layers if isinstance(layer, nn.Linear | Conv1D) and not MOE_LAYER.search(name)]
        targets = "|".join(sorted({re.sub(r"(?<=\.)\d+(?=\\\.)", r"\\d+", re.escape(name)) for name in names}))
    return LoraConfig(task_type="CAUSAL_LM", r=lora.rank, lora_alpha=lora.alpha, target_modules=targets)


def blocks(network: Any) -> list[nn.Module]:
    names = network._no_split_modules or ()
    return [module for module in network.modules() if type(module).__name__ in names]


@torch.no_grad()
def shard(network: nn.Module, dtype: torch.dtype) -> None:
    """Shards the network with FSDP, and distributes the main process's weights one tensor at a time."""
    device = world().device
    is_main = world().is_main_process
    mesh = init_device_mesh(device.type, (world().num_processes,))
    unsharded = {name: weight.detach() for name, weight in network.named_parameters()}
    precision = MixedPrecisionPolicy(param_dtype=dtype, reduce_dtype=torch.float32)
    # A pass without images skips the tower's blocks, so they are gathered with the root module and not one by one.
    vision = set(vision_weights(network))
    for module in [*(block for block in blocks(network) if vision.isdisjoint(block.parameters())), network]:
        fully_shard(module, mesh=mesh, mp_policy=precision, reshard_after_forward=True)
    if not is_main:
        network.to_empty(device=device)
    for name, weight in network.named_parameters():
        full = unsharded.pop(name).to(device) if is_main else torch.empty_like(unsharded[name], device=device)
        weight.copy_(distribute_tensor(full, mesh))
    for buffer in network.buffers():
        torch.distributed.broadcast(buffer, src=0)
