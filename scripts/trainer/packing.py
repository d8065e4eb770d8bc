"""Several rows as one sequence, without padding. Each row attends to itself alone."""

from itertools import accumulate
from typing import Any

import torch
from torch import Tensor, nn
from transformers import AttentionInterface, AttentionMaskInterface
from transformers.integrations.sdpa_attention import sdpa_attention_forward
from transformers.masking_utils import sdpa_mask

ATTENTION_NAME = "sdpa_by_row"


def attend_by_row(
    module: nn.Module, query: Tensor, key: Tensor, value: Tensor, attention_mask: Tensor | None, **options: Any
) -> tuple[Tensor, None]:
    """Attends within each row. transformers' block-diagonal mask is correct too, but quadratic in the packed length."""
    lengths = options.pop("row_lengths", None)
    window = options.get("sliding_window", getattr(getattr(module, "config", None), "sliding_window", None))
    if lengths is None:
        return sdpa_attention_forward(module, query, key, value, attention_mask, **options)[0], None
    outputs = []
    parts = (tensor.split(lengths, dim=2) for tensor in (query, key, value))
    for end, length, *row in zip(accumulate(lengths), lengths, *parts, strict=True):
        span = slice(end - length, end)
        mask = attention_mask[..., span, span] if attention_mask is not None and window and length > window else None
        outputs.append(attend(module, row, mask, options))
    return torch.cat(outputs, dim=1), None


def attend(module: nn.Module, row: list[Tensor], mask: Tensor | None, options: dict[str, Any]) -> Tensor:
    """`row` holds one row's queries, keys and values. On a CPU, the backward pass is three times faster in fp32."""
    output: Tensor
    if row[0].device.type != "cpu":
        output, _ = sdpa_attention_forward(module, *row, mask, **options)
        return output
    with torch.autocast("cpu", enabled=False):
        output, _ = sdpa_attention_forward(module, *(part.float() for part in row), mask, **options)
    return output.to(row[2].dtype)


AttentionInterface.register(ATTENTION_NAME, attend_by_row)
AttentionMaskInterface.register(ATTENTION_NAME, sdpa_mask)


def enable_packing(network: Any) -> bool:
    """False for a model that mixes tokens by more than plain attention, where one row would leak into the next."""
    config = network.config.get_text_config()
    kinds = set(getattr(config, "layer_types", None) or [])
    fits = (
        config._attn_implementation == "sdpa"
        and network._supports_attention_backend
        and kinds <= {"full_attention", "sliding_attention"}
        and not any(isinstance(module, nn.Conv1d) for module in network.modules())
    )
    if fits:
        config._attn_implementation = ATTENTION_NAME
    return bool(fits)
