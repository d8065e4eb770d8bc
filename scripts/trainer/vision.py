"""Images as a model's inputs. Pixels are computed for each pass, since a whole job's would not fit in memory."""

from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import torch
from torch import Tensor
from transformers import PROCESSOR_MAPPING, AutoConfig, AutoProcessor

from job import Job, JobError


@dataclass(frozen=True)
class ImagePrompt:
    """A prompt with a placeholder for each image, and the model whose processor reads it."""

    model: str
    text: str
    files: tuple[Path, ...]


@cache
def load_processor(model: str) -> Any:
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
    """Qwen's processor needs torchvision only for videos, so without that part it loads without torchvision."""
    parts = [part for part in processor.get_attributes() if part != "video_processor"]
    return type(processor.__name__, (processor,), {"get_attributes": classmethod(lambda _: parts)})


def build_image_prompt(job: Job, text: str, messages: list[dict[str, Any]]) -> ImagePrompt | None:
    names = [name for message in messages for name in message.get("images") or []]
    files = tuple(job.folder / "images" / Path(name).name for name in names)
    return ImagePrompt(job.start.weights, text, files) if files else None


def tokenize_with_images(prompt: ImagePrompt) -> list[int]:
    """With as many tokens for each image as the model gives it."""
    tokens: list[int] = run_processor([prompt])["input_ids"][0].tolist()
    return tokens


def image_inputs(rows: list[ImagePrompt | None], width: int) -> dict[str, Tensor]:
    """What a model takes besides its token ids, for rows that are padded on the right to `width`."""
    with_images = [index for index, prompt in enumerate(rows) if prompt]
    if not with_images:
        return {}
    inputs = run_processor([prompt for prompt in rows if prompt])
    del inputs["input_ids"]
    mask = inputs.pop("attention_mask")
    for name in [name for name in inputs if name.endswith("type_ids")]:
        # These mark the image's tokens, so all that follows the prompt has 0.
        marks = torch.zeros(len(rows), width, dtype=inputs[name].dtype)
        marks[with_images, : mask.shape[1]] = inputs[name] * mask
        inputs[name] = marks
    return inputs


def run_processor(rows: list[ImagePrompt]) -> dict[str, Tensor]:
    processor = load_processor(rows[0].model)
    processor.tokenizer.pad_token = processor.tokenizer.pad_token or processor.tokenizer.eos_token
    options = {"add_special_tokens": False, "padding": True, "padding_side": "right", "return_tensors": "pt"}
    images = [[read_image(file) for file in row.files] for row in rows]
    return dict(processor(text=[row.text for row in rows], images=images, **options))


def read_image(file: Path) -> Any:
    """As vLLM reads it: upright, and on white where it is transparent."""
    # Imported here, since an environment for text-only jobs may lack Pillow.
    from PIL import Image, ImageOps

    try:
        with Image.open(file) as opened:
            image = ImageOps.exif_transpose(opened).convert("RGBA")
    except (OSError, Image.DecompressionBombError) as error:
        raise JobError(f"cannot read the image {file}: {error}") from error
    return Image.alpha_composite(Image.new("RGBA", image.size, "white"), image).convert("RGB")
