"""Random vision models of today's families, with processors and real templates: `python vision_families.py FOLDER`."""

import sys
from importlib.util import find_spec
from pathlib import Path

import torch
import transformers
from tokenizers import Tokenizer, decoders, models, pre_tokenizers
from transformers import AutoConfig, AutoModelForImageTextToText, PreTrainedTokenizerFast

TEMPLATES = Path(find_spec("trl").submodule_search_locations[0], "chat_templates")
TEXT = {"vocab_size": 264, "hidden_size": 64, "intermediate_size": 64, "num_hidden_layers": 2, "head_dim": 32}
TEXT |= {"num_attention_heads": 2, "num_key_value_heads": 2, "initializer_range": 0.1, "bos_token_id": None}
TEXT |= {"eos_token_id": 256, "pad_token_id": None}
# The marks follow the 256 bytes: the end of a turn and its start, the two around an image, and the image's own.
QWEN = ["<|im_end|>", "<|im_start|>", "<|vision_start|>", "<|vision_end|>", "<|image_pad|>", "<|video_pad|>"]
GEMMA = ["<end_of_turn>", "<start_of_turn>", "<start_of_image>", "<end_of_image>", "<image_soft_token>", "<bos>"]


def tokenizer_of(marks: list[str], **options: object) -> PreTrainedTokenizerFast:
    letters = sorted(pre_tokenizers.ByteLevel.alphabet())
    core = Tokenizer(models.BPE({letter: index for index, letter in enumerate(letters)}, []))
    core.pre_tokenizer, core.decoder = pre_tokenizers.ByteLevel(add_prefix_space=False), decoders.ByteLevel()
    core.add_special_tokens(marks)
    return PreTrainedTokenizerFast(tokenizer_object=core, eos_token=marks[0], **options)


def qwen(folder: Path, kind: str, patch: int, tower: dict) -> AutoConfig:
    # Their processors cannot be made without torchvision, so the parts are saved one by one.
    tokenizer_of(QWEN, chat_template=(TEMPLATES / f"{kind}.jinja").read_text()).save_pretrained(folder)
    size = {"shortest_edge": 32 * 32, "longest_edge": 128 * 128}
    transformers.Qwen2VLImageProcessorPil(patch_size=patch, size=size).save_pretrained(folder)
    rope = {"rope_type": "default", "rope_theta": 1e4, "mrope_section": [6, 5, 5]}
    tower |= {"depth": 1, "hidden_size": 32, "intermediate_size": 32, "num_heads": 2, "out_hidden_size": 64}
    ids = {"vision_start_token_id": 258, "vision_end_token_id": 259, "image_token_id": 260, "video_token_id": 261}
    return AutoConfig.for_model(kind, text_config=TEXT | {"rope_parameters": rope}, vision_config=tower, **ids)


def gemma(folder: Path) -> AutoConfig:
    marks = dict(zip(["boi_token", "eoi_token", "image_token"], GEMMA[2:5], strict=True))
    transformers.Gemma3Processor(
        image_processor=transformers.Gemma3ImageProcessorPil(size={"height": 32, "width": 32}),
        tokenizer=tokenizer_of(GEMMA, bos_token="<bos>", extra_special_tokens=marks),
        image_seq_length=4,
        chat_template=(TEMPLATES / "gemma3.jinja").read_text(),
    ).save_pretrained(folder)
    tower = {"hidden_size": 32, "intermediate_size": 32, "num_hidden_layers": 1, "num_attention_heads": 2}
    tower |= {"image_size": 32, "patch_size": 8, "vision_use_head": False}
    ids = {"boi_token_index": 258, "eoi_token_index": 259, "image_token_index": 260}
    return AutoConfig.for_model("gemma3", text_config=TEXT, vision_config=tower, mm_tokens_per_image=4, **ids)


def main(folder: Path) -> None:
    configs = {
        "qwen2.5-vl": qwen(folder / "qwen2.5-vl", "qwen2_5_vl", 14, {"fullatt_block_indexes": [0]}),
        "qwen3-vl": qwen(folder / "qwen3-vl", "qwen3_vl", 16, {"deepstack_visual_indexes": [0]}),
        "gemma3": gemma(folder / "gemma3"),
    }
    for name, config in configs.items():
        torch.manual_seed(1)
        model = AutoModelForImageTextToText.from_config(config)
        if name == "gemma3":
            # It starts at zero, which would hide the images.
            torch.nn.init.normal_(model.model.multi_modal_projector.mm_input_projection_weight, std=0.1)
        model.save_pretrained(folder / name)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
