"""Tiny process reward models with random weights, in the formats of published ones.

`python tiny_prm.py make FOLDER [KIND]` writes one. KIND is qwen-math (the default), math-shepherd or skywork.
`python tiny_prm.py score FOLDER [KIND]` reads JSON lines of `{problem, steps}`, and prints each one's step scores.
"""

import json
import sys
from pathlib import Path
from typing import Any

import torch
from safetensors.torch import load_file, save_file
from tokenizers.pre_tokenizers import ByteLevel
from torch import nn
from transformers import LlamaTokenizer, MistralConfig, MistralForCausalLM, Qwen2Config, Qwen2Model, Qwen2Tokenizer

WIDTH = 64
# Heads of 32 are the smallest that vLLM's attention kernels take. Wide weights spread the scores.
SHAPE: dict[str, Any] = {
    "hidden_size": WIDTH,
    "intermediate_size": 128,
    "num_hidden_layers": 2,
    "num_attention_heads": 2,
    "num_key_value_heads": 2,
    "max_position_embeddings": 2048,
    "initializer_range": 0.15,
}
TEMPLATE = (
    "{% for m in messages %}{{ '<|im_start|>' + m.role + '\\n' + m.content + '<|im_end|>\\n' }}{% endfor %}"
    "{% if add_generation_prompt %}{{ '<|im_start|>assistant\\n' }}{% endif %}"
)
QWEN_SYSTEM = "Please reason step by step, and put your final answer within \\boxed{}."
# The published ids, so that a tiny model is served with the options that the real one needs.
QWEN_TAG, SHEPHERD_TAG, PLUS, MINUS = 151651, 12902, 648, 387


def vocabulary(words: list[str], placed: dict[int, str]) -> dict[str, int]:
    known = dict(enumerate(words)) | placed
    return {known.get(index, f"<unused{index}>"): index for index in range(max(known) + 1)}


def qwen_tokenizer(placed: dict[int, str]) -> Qwen2Tokenizer:
    # As in Qwen's own, a full stop and a line break merge, unless they are tokenized apart.
    words = [*sorted(ByteLevel.alphabet()), ".Ċ", "<|endoftext|>", "<|im_start|>", "<|im_end|>"]
    tokenizer = Qwen2Tokenizer(vocab=vocabulary(words, placed), merges=[(".", "Ċ")], bos_token="<|endoftext|>")
    tokenizer.add_tokens(["<|im_start|>", "<|im_end|>", *placed.values()], special_tokens=True)
    tokenizer.chat_template = TEMPLATE
    return tokenizer


class Headed(nn.Module):
    """A Qwen2 that ends in a head named `score`."""

    architecture: str
    labels: int
    placed: dict[int, str]

    def __init__(self, head: nn.Module) -> None:
        super().__init__()
        self.tokenizer = qwen_tokenizer(self.placed)
        names: dict[str, Any] = {"architectures": [self.architecture], "num_labels": self.labels}
        self.model = Qwen2Model(Qwen2Config(vocab_size=len(self.tokenizer), **names, **SHAPE))
        self.score = head

    def forward(self, ids: list[int]) -> torch.Tensor:
        return self.score(self.model(torch.tensor([ids])).last_hidden_state[0])


class QwenMath(Headed):
    architecture, labels, placed = "Qwen2ForProcessRewardModel", 2, {QWEN_TAG: "<extra_0>"}

    def __init__(self) -> None:
        last = nn.Linear(WIDTH, 2)
        nn.init.normal_(last.weight, std=0.4)
        super().__init__(nn.Sequential(nn.Linear(WIDTH, WIDTH), nn.ReLU(), last))

    def scores(self, problem: str, steps: list[str]) -> torch.Tensor:
        turns = {"system": QWEN_SYSTEM, "user": problem, "assistant": "".join(f"{step}<extra_0>" for step in steps)}
        chat = [{"role": role, "content": content} for role, content in turns.items()]
        ids = self.tokenizer.encode(self.tokenizer.apply_chat_template(chat, tokenize=False))
        return self(ids).softmax(-1)[torch.tensor(ids) == QWEN_TAG, 1]


class Skywork(Headed):
    """The published weights call the head `v_head.summary`, which has to be renamed for vLLM."""

    architecture, labels, placed = "Qwen2ForSequenceClassification", 1, {}

    def __init__(self) -> None:
        super().__init__(nn.Linear(WIDTH, 1))

    def scores(self, problem: str, steps: list[str]) -> torch.Tensor:
        ids, ends = self.tokenizer.encode(f"{self.tokenizer.bos_token}{problem}\n"), []
        for step in steps:
            ids += self.tokenizer.encode(step) + self.tokenizer.encode("\n")
            ends.append(len(ids) - 1)
        return self(ids).sigmoid()[ends, 0]


class MathShepherd(nn.Module):
    def __init__(self) -> None:
        super().__init__()
        words = ["<unk>", "<s>", "</s>", *(f"<0x{byte:02X}>" for byte in range(256)), "▁", "к", "и", "ки"]
        known = vocabulary(words, {SHEPHERD_TAG: "▁ки", PLUS: "▁+", MINUS: "▁-"})
        self.tokenizer = LlamaTokenizer(vocab=known, merges=[("к", "и"), ("▁", "ки")], add_bos_token=True)
        config = MistralConfig(vocab_size=len(known), architectures=["MistralForCausalLM"], **SHAPE)
        config.sliding_window = None
        whole = MistralForCausalLM(config)
        self.model, self.lm_head = whole.model, whole.lm_head

    def scores(self, problem: str, steps: list[str]) -> torch.Tensor:
        lines = "".join(f"Step {number}: {step} ки\n" for number, step in enumerate(steps, 1))
        ids = torch.tensor(self.tokenizer.encode(f"{problem} {lines}"))
        tags = self.model(ids[None]).last_hidden_state[0, ids == SHEPHERD_TAG]
        return self.lm_head(tags)[:, [PLUS, MINUS]].softmax(-1)[:, 0]


KINDS: dict[str, type[QwenMath | MathShepherd | Skywork]] = {
    "qwen-math": QwenMath,
    "math-shepherd": MathShepherd,
    "skywork": Skywork,
}


@torch.no_grad()
def main(command: str, folder: str, kind: str = "qwen-math") -> None:
    torch.manual_seed(1)
    prm = KINDS[kind]().eval()
    weights = Path(folder, "model.safetensors")
    if command == "make":
        prm.model.config.save_pretrained(folder)
        prm.tokenizer.save_pretrained(folder)
        save_file(prm.state_dict(), weights, {"format": "pt"})
    elif command == "score":
        prm.load_state_dict(load_file(weights))
        for row in map(json.loads, filter(str.strip, sys.stdin)):
            print(json.dumps(prm.scores(row["problem"], row["steps"]).tolist()))
    else:
        sys.exit(__doc__)


if __name__ == "__main__":
    main(*sys.argv[1:])
