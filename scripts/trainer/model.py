"""A checkpoint as a model that scores replies."""

from functools import partial
from typing import Any

import torch
from torch import Tensor, nn
from torch.nn.functional import cross_entropy
from torch.nn.utils.rnn import pad_sequence
from torch.utils.checkpoint import checkpoint as recompute

from examples import Example, TokenSequence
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
        # An adapter is small, so it is saved in full precision.
        self.saved_dtype = torch.float32 if settings.lora else self.dtype
        self.network = load_network(checkpoint, job, self.dtype)
        # Image tokens have their own position ids and attention, which a model computes correctly only without packing.
        self.packs = not job.has_images and enable_packing(self.network)
        self.trains_vision = settings.train_vision
        # Evaluation mode turns every kind of dropout off. It also turns off the gradient checkpointing that
        # transformers has, hence our own. A 4-bit layer stays in training mode, or it would drop its gradient.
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
        """For each example, the log-probabilities of the tokens that the model wrote."""
        grouped = [each.sequences for each in examples]
        sequences = [sequence for group in grouped for sequence in group]
        logits = self.loss_logits(sequences)
        targets = torch.tensor(
            [each.tokens[position] for each in sequences for position in each.loss_positions], device=logits.device
        )
        # The fp32 softmax over a large vocabulary would outweigh the model, so only a slice exists at a time.
        slices = zip(logits.split(TOKENS_PER_SOFTMAX), targets.split(TOKENS_PER_SOFTMAX), strict=True)
        log_probs = torch.cat([recompute(token_log_probs, *each, use_reentrant=False) for each in slices])
        return tuple(log_probs.split([sum(len(each.loss_positions) for each in group) for group in grouped]))

    def score_token_log_probs(self, examples: list[Example]) -> Tensor:
        """For each step-score example, the log-probabilities of the good and the bad token as the reply's first."""
        sequences = [
            TokenSequence(each.prompt + each.reply[:1], [len(each.prompt)], each.image_prompt) for each in examples
        ]
        log_probs = self.loss_logits(sequences).float().log_softmax(-1)
        return log_probs.gather(1, torch.tensor([each.reply for each in examples], device=log_probs.device))

    def loss_logits(self, sequences: list[TokenSequence]) -> Tensor:
        """The logits that predict the tokens at the loss positions, concatenated over the sequences.

        A hook hides all other positions from the output layer, which saves memory. Unlike calling that layer directly,
        it keeps whatever the architecture does to the logits afterwards, such as soft-capping.
        """
        rows = [each.tokens[:-1] for each in sequences]
        positions = [torch.arange(len(row)) for row in rows]
        is_needed = self.collate(
            [
                torch.isin(at + 1, torch.tensor(each.loss_positions))
                for at, each in zip(positions, sequences, strict=True)
            ]
        )
        inputs: dict[str, Any] = {"input_ids": self.collate([torch.tensor(row) for row in rows]), "use_cache": False}
        if self.packs:
            inputs |= {"position_ids": self.collate(positions), "row_lengths": [len(row) for row in rows]}
        images = image_inputs([each.image_prompt for each in sequences], is_needed.shape[1])
        inputs |= {name: value.to(world().device) for name, value in images.items()}
        head = self.network.get_output_embeddings()
        with (
            head.register_forward_pre_hook(
                lambda _, hidden: hidden[0][is_needed].unsqueeze(0) + self.zero_from_vision()
            ),
            torch.autocast(world().device.type, torch.bfloat16, enabled=self.dtype == torch.bfloat16),
        ):
            logits: Tensor = self.network(**inputs).logits
        return logits.squeeze(0)

    def zero_from_vision(self) -> Tensor | int:
        """A zero that gives the vision tower a gradient, so that FSDP ranks with and without images stay in step."""
        return sum(0 * weight.flatten()[0] for weight in vision_weights(self.network)) if self.trains_vision else 0

    def collate(self, rows: list[Tensor]) -> Tensor:
        """Padding, where it is needed, is on the right. A causal model never looks there, so it needs no mask."""
        return (torch.cat(rows).unsqueeze(0) if self.packs else pad_sequence(rows, batch_first=True)).to(world().device)


def token_log_probs(logits: Tensor, targets: Tensor) -> Tensor:
    return -cross_entropy(logits.float(), targets, reduction="none")
