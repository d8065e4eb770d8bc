"""Teaches a tiny LLaVA the sandbox's three roles: `python vision_model.py SANDBOX ROWS FOLDER`.

A row has a `prompt`, a `reply` and perhaps an `image`, whose path starts from the folder of ROWS.
"""

import json
import re
import sys
from pathlib import Path

import torch
from PIL import Image
from safetensors.torch import load_file, save_file
from tokenizers import Regex, Tokenizer, decoders, models, pre_tokenizers
from transformers import (
    CLIPImageProcessorPil,
    CLIPVisionConfig,
    LlamaConfig,
    LlavaConfig,
    LlavaForConditionalGeneration,
    LlavaProcessor,
    PreTrainedTokenizerFast,
    get_linear_schedule_with_warmup,
)

UNKNOWN, END, IMAGE = "<|unknown|>", "<|end|>", "<image>"
SPECIALS = [UNKNOWN, END, IMAGE, "<|system|>", "<|user|>", "<|assistant|>"]
TEMPLATE = (
    "{% for message in messages %}<|{{ message['role'] }}|>"
    "{% if message['content'] is string %}{{ message['content'] }}"
    "{% else %}{% for part in message['content'] %}"
    "{% if part['type'] == 'text' %}{{ part['text'] }}{% else %}<image>{% endif %}"
    "{% endfor %}{% endif %}<|end|>{% endfor %}"
    "{% if add_generation_prompt %}<|assistant|>{% endif %}"
)
SIDE, PATCH = 16, 8
IMAGE_TOKENS = (SIDE // PATCH) ** 2
BATCH = 32

Row = dict[str, str]


def make_processor(sandbox: Path) -> LlavaProcessor:
    known = json.loads((sandbox / "solver/tokenizer.json").read_text())["model"]["vocab"]
    words = [word for word in known if not word.startswith("<|")] + ["the number in the picture"]
    phrases = sorted((word for word in words if not word.isdigit()), key=len, reverse=True)
    vocabulary = {word: index for index, word in enumerate(SPECIALS + words)}
    core = Tokenizer(models.BPE(vocabulary, [], unk_token=UNKNOWN, fuse_unk=True, ignore_merges=True))
    pattern = "|".join(re.sub(r"[\\{}.+]", r"\\\g<0>", phrase) for phrase in phrases)
    core.pre_tokenizer = pre_tokenizers.Split(Regex(f"{pattern}|[0-9]+"), "isolated")
    core.decoder = decoders.Fuse()
    core.add_special_tokens(SPECIALS)
    return LlavaProcessor(
        CLIPImageProcessorPil(size={"shortest_edge": SIDE}, crop_size={"height": SIDE, "width": SIDE}),
        PreTrainedTokenizerFast(tokenizer_object=core, unk_token=UNKNOWN, eos_token=END, pad_token=END),
        patch_size=PATCH,
        vision_feature_select_strategy="default",
        num_additional_image_tokens=1,
        chat_template=TEMPLATE,
    )


def make_model(vocabulary_size: int) -> LlavaForConditionalGeneration:
    tower = CLIPVisionConfig(
        hidden_size=32,
        intermediate_size=64,
        num_hidden_layers=1,
        num_attention_heads=1,
        image_size=SIDE,
        patch_size=PATCH,
    )
    # Heads of 32 are the smallest that vLLM's attention kernels take.
    language = LlamaConfig(
        vocab_size=vocabulary_size,
        hidden_size=64,
        intermediate_size=192,
        num_hidden_layers=3,
        num_attention_heads=2,
        max_position_embeddings=1024,
        initializer_range=0.07,
        bos_token_id=None,
        eos_token_id=SPECIALS.index(END),
    )
    config = LlavaConfig(
        vision_config=tower,
        text_config=language,
        image_token_index=SPECIALS.index(IMAGE),
        image_seq_length=IMAGE_TOKENS,
        vision_feature_layer=-1,
    )
    return LlavaForConditionalGeneration(config)


def encode(rows: list[Row], processor: LlavaProcessor, pixels: dict[str, torch.Tensor]) -> dict[str, torch.Tensor]:
    """What the processor would make of the rows, without its preparing the same pictures again and again."""
    prompts = [f"<|user|>{IMAGE * IMAGE_TOKENS * ('image' in row)}{row['prompt']}{END}<|assistant|>" for row in rows]
    core = processor.tokenizer.backend_tokenizer
    pairs = [
        (core.encode(prompt).ids, core.encode(row["reply"] + END).ids)
        for prompt, row in zip(prompts, rows, strict=True)
    ]
    width = max(len(prompt) + len(reply) for prompt, reply in pairs)
    tensors = {
        "input_ids": torch.tensor([(prompt + reply + [0] * width)[:width] for prompt, reply in pairs]),
        "labels": torch.tensor([([-100] * len(prompt) + reply + [-100] * width)[:width] for prompt, reply in pairs]),
    }
    shown = [pixels[row["image"]] for row in rows if "image" in row]
    return tensors | ({"pixel_values": torch.cat(shown)} if shown else {})


def teach(model: LlavaForConditionalGeneration, processor: LlavaProcessor, file: Path) -> None:
    rows: list[Row] = [json.loads(line) for line in file.read_text().splitlines()]
    pixels = {
        path: processor.image_processor(Image.open(file.parent / path), return_tensors="pt")["pixel_values"]
        for path in {row["image"] for row in rows if "image" in row}
    }
    steps = len(rows) // BATCH
    optimizer = torch.optim.AdamW(model.parameters(), lr=3e-3, weight_decay=0.1, fused=True)
    schedule = get_linear_schedule_with_warmup(optimizer, 100, steps)
    for step in range(steps):
        loss = model(**encode(rows[step * BATCH : (step + 1) * BATCH], processor, pixels), use_cache=False).loss
        loss.backward()
        torch.nn.utils.clip_grad_norm_(model.parameters(), 1)
        optimizer.step()
        schedule.step()
        optimizer.zero_grad()
        if step % 250 == 0:
            print(f"step {step} of {steps}: loss {loss.item():.3f}", flush=True)


def use_published_names(file: Path) -> None:
    """transformers saves a new tower without the `vision_model` that published ones have, and that vLLM needs."""
    weights = {re.sub(r"^vision_tower\.", r"\g<0>vision_model.", name): each for name, each in load_file(file).items()}
    save_file({name: each.clone() for name, each in weights.items()}, file, {"format": "pt"})


def main(sandbox: Path, rows: Path, folder: Path) -> None:
    torch.manual_seed(1)
    processor = make_processor(sandbox)
    model = make_model(len(processor.tokenizer))
    teach(model, processor, rows)
    model.save_pretrained(folder)
    use_published_names(folder / "model.safetensors")
    processor.save_pretrained(folder)


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:]))
