"""Images as a model's inputs. Pixels are made anew for each pass, since a job's would not fit in memory."""

from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import torch
from torch import Tensor
from transformers import PROCESSOR_MAPPING, AutoConfig, AutoProcessor

from job import Job, JobError


@dataclass(frozen=True)
class Shown:
    """A prompt with a placeholder for each image, and the model whose processor reads it."""

    model: str
    text: str
    files: tuple[Path, ...]


@cache
def processor_of(model: str) -> Any:
    config = AutoConfig.from_pretrained(model)
    if not hasattr(config, "vision_config"):
        raise JobError(f"the rows have images, and {model} reads only text. Name a vision model.")
    try:
        try:
            return AutoProcessor.from_pretrained(model)
        except ImportError:
            return without_video(PROCESSOR_MAPPING[type(config)]).from_pretrained(model)
    except (OSError, ValueError, KeyError, ImportError) as error:
        raise JobError(f"cannot load the image processor of {model}: {' '.join(str(error).split())}") from error


def without_video(processor: Any) -> Any:
    """Qwen's needs torchvision for videos alone."""
    parts = [part for part in processor.get_attributes() if part != "video_processor"]
    return type(processor.__name__, (processor,), {"get_attributes": classmethod(lambda _: parts)})


def shown_in(job: Job, text: str, messages: list[dict[str, Any]]) -> Shown | None:
    names = [name for message in messages for name in message.get("images") or []]
    files = tuple(job.folder / "images" / Path(name).name for name in names)
    return Shown(job.start.weights, text, files) if files else None


def tokens_of(shown: Shown) -> list[int]:
    """With as many tokens for each image as the model gives it."""
    tokens: list[int] = processed([shown])["input_ids"][0].tolist()
    return tokens


def image_inputs(rows: list[Shown | None], width: int) -> dict[str, Tensor]:
    """What a model takes besides its token ids, for rows that are padded on the right to `width`."""
    places = [place for place, shown in enumerate(rows) if shown]
    if not places:
        return {}
    inputs = processed([shown for shown in rows if shown])
    del inputs["input_ids"]
    mask = inputs.pop("attention_mask")
    for name in [name for name in inputs if name.endswith("type_ids")]:
        # These mark the image's tokens, so all that follows the prompt has 0.
        marks = torch.zeros(len(rows), width, dtype=inputs[name].dtype)
        marks[places, : mask.shape[1]] = inputs[name] * mask
        inputs[name] = marks
    return inputs


def processed(rows: list[Shown]) -> dict[str, Tensor]:
    processor = processor_of(rows[0].model)
    processor.tokenizer.pad_token = processor.tokenizer.pad_token or processor.tokenizer.eos_token
    options = {"add_special_tokens": False, "padding": True, "padding_side": "right", "return_tensors": "pt"}
    images = [[read_image(file) for file in row.files] for row in rows]
    return dict(processor(text=[row.text for row in rows], images=images, **options))


def read_image(file: Path) -> Any:
    """As vLLM reads it: upright, and on white where it is transparent."""
    # An environment that was set up for text may lack it.
    from PIL import Image, ImageOps

    try:
        with Image.open(file) as opened:
            image = ImageOps.exif_transpose(opened).convert("RGBA")
    except (OSError, Image.DecompressionBombError) as error:
        raise JobError(f"cannot read the image {file}: {error}") from error
    return Image.alpha_composite(Image.new("RGBA", image.size, "white"), image).convert("RGB")
