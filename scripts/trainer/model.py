"""A checkpoint as a model that scores replies."""

from functools import partial
from typing import Any

import torch
from torch import Tensor, nn
from torch.nn.functional import cross_entropy
from torch.nn.utils.rnn import pad_sequence
from torch.utils.checkpoint import checkpoint as recompute

from examples import Example, Passage
from job import Checkpoint, Job
from network import blocks, load_network, shard, vision_weights
from packing import enable_packing
from processes import world
from vision import image_inputs

TOKENS_PER_SOFTMAX = 512


class Model:
    def __init__(self, checkpoint: Checkpoint, job: Job) -> None:
        settings = job.settings
        self.dtype = torch.bfloat16 if settings.precision == "bf16" else torch.float32
        # An adapter is small, so it keeps all its digits.
        self.saved_dtype = torch.float32 if settings.lora else self.dtype
        self.network = load_network(checkpoint, job, self.dtype)
        # Images have positions and attention of their own, which a model works out only for rows that are apart.
        self.packs = not job.has_images and enable_packing(self.network)
        self.trains_vision = settings.train_vision
        # Evaluation mode turns every kind of dropout off. It also turns off the gradient checkpointing that
        # transformers has, hence our own. A 4-bit layer would take it as leave to drop its gradient.
        for module in self.network.modules():
            module.training = type(module).__module__.startswith("bitsandbytes")
        if settings.gradient_checkpointing:
            for block in blocks(self.network):
                block.forward = partial(recompute, block.forward, use_reentrant=False)
        if world().num_processes > 1:
            shard(self.network, self.dtype)
        else:
            self.network.to(world().device)

    def trained(self) -> dict[str, nn.Parameter]:
        return {name: weight for name, weight in self.network.named_parameters() if weight.requires_grad}

    def mean_log_probs(self, examples: list[Example]) -> Tensor:
        """The mean log-probability of each example's reply."""
        return torch.stack([reply.mean() for reply in self.log_probs(examples)])

    def log_probs(self, examples: list[Example]) -> tuple[Tensor, ...]:
        """For each example, those of the tokens that the model wrote."""
        grouped = [each.passages for each in examples]
        passages = [passage for own in grouped for passage in own]
        logits = self.own_logits(passages)
        targets = torch.tensor([each.tokens[place] for each in passages for place in each.own], device=logits.device)
        # The fp32 softmax over a large vocabulary would outweigh the model, so only a slice exists at a time.
        slices = zip(logits.split(TOKENS_PER_SOFTMAX), targets.split(TOKENS_PER_SOFTMAX), strict=True)
        log_probs = torch.cat([recompute(token_log_probs, *each, use_reentrant=False) for each in slices])
        return tuple(log_probs.split([sum(len(passage.own) for passage in own) for own in grouped]))

    def rival_log_probs(self, examples: list[Example]) -> Tensor:
        """For each example, the log-probability of each token of its reply as the first one."""
        passages = [Passage(each.prompt + each.reply[:1], [len(each.prompt)], each.shown) for each in examples]
        log_probs = self.own_logits(passages).float().log_softmax(-1)
        return log_probs.gather(1, torch.tensor([each.reply for each in examples], device=log_probs.device))

    def own_logits(self, passages: list[Passage]) -> Tensor:
        """The logits from which the model wrote its own tokens, one passage after another.

        It hides all other positions from the output layer, and keeps whatever the architecture does after that.
        """
        rows = [each.tokens[:-1] for each in passages]
        places = [torch.arange(len(row)) for row in rows]
        wanted = self.join(
            [torch.isin(at + 1, torch.tensor(each.own)) for at, each in zip(places, passages, strict=True)]
        )
        inputs: dict[str, Any] = {"input_ids": self.join([torch.tensor(row) for row in rows]), "use_cache": False}
        if self.packs:
            inputs |= {"position_ids": self.join(places), "row_lengths": [len(row) for row in rows]}
        images = image_inputs([each.shown for each in passages], wanted.shape[1])
        inputs |= {name: value.to(world().device) for name, value in images.items()}
        head = self.network.get_output_embeddings()
        with (
            head.register_forward_pre_hook(lambda _, hidden: hidden[0][wanted].unsqueeze(0) + self.nothing()),
            torch.autocast(world().device.type, torch.bfloat16, enabled=self.dtype == torch.bfloat16),
        ):
            logits: Tensor = self.network(**inputs).logits
        return logits.squeeze(0)

    def nothing(self) -> Tensor | int:
        """Zero, with a gradient for the vision tower. Processes must agree on which weights have one, images or not."""
        return sum(0 * weight.flatten()[0] for weight in vision_weights(self.network)) if self.trains_vision else 0

    def join(self, rows: list[Tensor]) -> Tensor:
        """Padding, where it is needed, is on the right. A causal model never looks there, so it needs no mask."""
        return (torch.cat(rows).unsqueeze(0) if self.packs else pad_sequence(rows, batch_first=True)).to(world().device)


def token_log_probs(logits: Tensor, targets: Tensor) -> Tensor:
    return -cross_entropy(logits.float(), targets, reduction="none")
