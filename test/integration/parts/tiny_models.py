"""Writes the models that the trainer's tests start from: `python tiny_models.py FOLDER`.

`random` and `random-other` are Llamas with random weights and with dropout. `bigram` and `bigram-other` are Llamas
whose next token depends on the last one alone, by the tables below, so that a loss can be worked out on paper.
"""

import math
import sys
from pathlib import Path
from typing import Any

import torch
from tokenizers import Tokenizer, models, pre_tokenizers
from transformers import LlamaConfig, LlamaForCausalLM, PreTrainedTokenizerFast

WORDS = ["<end>", "a", "b", "<reply>"]
TEMPLATE = "{% for m in messages %}{{ m.content }} {% endfor %}{% if add_generation_prompt %}<reply>{% endif %}"
WIDTH = 64

# A row for each last token and a column for each next token, both in the order of WORDS.
BIGRAMS = {
    "bigram": [[0.25, 0.25, 0.25, 0.25], [0.5, 0.1, 0.3, 0.1], [0.2, 0.6, 0.1, 0.1], [0.1, 0.5, 0.3, 0.1]],
    "bigram-other": [[0.25, 0.25, 0.25, 0.25], [0.25, 0.35, 0.3, 0.1], [0.2, 0.6, 0.1, 0.1], [0.1, 0.25, 0.6, 0.05]],
}


def llama(seed: int, **options: Any) -> LlamaForCausalLM:
    torch.manual_seed(seed)
    shape = {"hidden_size": WIDTH, "intermediate_size": 128, "num_hidden_layers": 2, "num_attention_heads": 2}
    tokens = {"vocab_size": len(WORDS), "max_position_embeddings": 32, "bos_token_id": None, "eos_token_id": 0}
    return LlamaForCausalLM(LlamaConfig.from_dict(shape | tokens | options))


@torch.no_grad()
def bigram(table: list[list[float]]) -> LlamaForCausalLM:
    model = llama(0, tie_word_embeddings=False, rms_norm_eps=1e-12)
    for weight in model.model.layers.parameters():
        weight.zero_()
    one_hot = torch.eye(len(WORDS), WIDTH)
    model.model.embed_tokens.weight.copy_(one_hot)
    # The final norm stretches a one-hot vector by the root of the width.
    model.lm_head.weight.copy_(torch.tensor(table).log().T @ one_hot / math.sqrt(WIDTH))
    return model


def main(folder: Path) -> None:
    words = Tokenizer(models.WordLevel({word: index for index, word in enumerate(WORDS)}, unk_token="a"))
    words.pre_tokenizer = pre_tokenizers.WhitespaceSplit()
    tokenizer = PreTrainedTokenizerFast(tokenizer_object=words, eos_token="<end>", chat_template=TEMPLATE)
    networks = {name: bigram(table) for name, table in BIGRAMS.items()}
    for seed, name in enumerate(["random", "random-other"]):
        networks[name] = llama(seed, tie_word_embeddings=True, attention_dropout=0.5)
    for name, network in networks.items():
        network.save_pretrained(folder / name)
        tokenizer.save_pretrained(folder / name)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
