"""Writes a Hugging Face model, or its LoRA adapter merged into it, as one GGUF file for llama.cpp."""

import argparse
import json
import sys
from pathlib import Path
from typing import Any

import gguf
import torch
import transformers
from torch import Tensor
from transformers import AutoConfig, AutoModelForCausalLM, AutoTokenizer

ARCHITECTURES = {"llama": gguf.MODEL_ARCH.LLAMA, "qwen2": gguf.MODEL_ARCH.QWEN2, "qwen3": gguf.MODEL_ARCH.QWEN3}
TYPES = {"f16": gguf.GGMLQuantizationType.F16, "q8_0": gguf.GGMLQuantizationType.Q8_0}

# llama.cpp has its pre-tokenizers built in, under these names. They are told apart by how they split the probe.
PROBE = "1234 x.\n\nY"
PRE_TOKENIZERS = {
    "1|2|3|4|Ġx|.|Ċ|Ċ|Y": "smollm",
    "1|2|3|4|Ġx|.ĊĊ|Y": "qwen2",
    "123|4|Ġx|.ĊĊ|Y": "llama-bpe",
    "1234|Ġx|.|Ċ|Ċ|Y": "gpt-2",
}


class UnsupportedError(Exception):
    """The model is of a kind that only llama.cpp's own converter knows."""


def convert(weights: str, adapter: str | None, output: Path, matrix_type: gguf.GGMLQuantizationType) -> None:
    adapter_config = Path(weights, "adapter_config.json")
    if adapter_config.exists() and not adapter:
        adapter, weights = weights, json.loads(adapter_config.read_text())["base_model_name_or_path"]
    config = AutoConfig.from_pretrained(weights)
    if config.model_type not in ARCHITECTURES:
        raise UnsupportedError(f"its architecture is {config.model_type}, and not one of {', '.join(ARCHITECTURES)}")
    architecture = ARCHITECTURES[config.model_type]
    partial = output.with_name(f"{output.name}.partial")
    writer = gguf.GGUFWriter(partial, gguf.MODEL_ARCH_NAMES[architecture])

    # An adapter's folder carries the chat template that it was trained with.
    has_own_tokenizer = adapter is not None and Path(adapter, "tokenizer_config.json").exists()
    add_tokenizer(writer, AutoTokenizer.from_pretrained(adapter if has_own_tokenizer else weights), config.vocab_size)
    # An adapter's small changes would be rounded away if they were merged in bf16.
    network: Any = AutoModelForCausalLM.from_pretrained(weights, dtype=torch.float32 if adapter else "auto")
    if adapter:
        # Importing it takes seconds, and a run converts every checkpoint.
        from peft import PeftModel

        network = PeftModel.from_pretrained(network, adapter).merge_and_unload()
    add_dimensions(writer, network)
    add_weights(writer, network, architecture, matrix_type)

    output.parent.mkdir(parents=True, exist_ok=True)
    writer.write_header_to_file()
    writer.write_kv_data_to_file()
    writer.write_tensors_to_file()
    writer.close()
    partial.replace(output)


def add_tokenizer(writer: gguf.GGUFWriter, tokenizer: Any, size: int) -> None:
    backend = tokenizer.backend_tokenizer
    pieces = backend.pre_tokenizer.pre_tokenize_str(PROBE) if backend.pre_tokenizer else []
    pre_tokenizer = PRE_TOKENIZERS.get("|".join(piece for piece, _ in pieces))
    if pre_tokenizer is None:
        raise UnsupportedError("its tokenizer is not the byte-level BPE of SmolLM, Qwen, Llama 3 or GPT-2")

    texts = {token: text for text, token in tokenizer.get_vocab().items()}
    added = tokenizer.added_tokens_decoder

    def token_type(token: int) -> gguf.TokenType:
        if token in added:
            return gguf.TokenType.CONTROL if added[token].special else gguf.TokenType.USER_DEFINED
        return gguf.TokenType.NORMAL if token in texts else gguf.TokenType.UNUSED

    writer.add_tokenizer_model("gpt2")
    writer.add_tokenizer_pre(pre_tokenizer)
    writer.add_token_list([texts.get(token, f"[PAD{token}]") for token in range(size)])
    writer.add_token_types([token_type(token) for token in range(size)])
    writer.add_token_merges([" ".join(pair) for pair in json.loads(backend.to_str())["model"]["merges"]])
    writer.add_eos_token_id(tokenizer.eos_token_id)
    if tokenizer.bos_token_id is not None:
        writer.add_bos_token_id(tokenizer.bos_token_id)
    writer.add_add_bos_token(tokenizer.encode("x")[0] == tokenizer.bos_token_id)
    if tokenizer.chat_template:
        writer.add_chat_template(tokenizer.chat_template)


def add_dimensions(writer: gguf.GGUFWriter, network: Any) -> None:
    config = network.config
    rotary = network.model.rotary_emb
    head_size = 2 * len(rotary.inv_freq)
    base = config.rope_parameters["rope_theta"]
    writer.add_context_length(config.max_position_embeddings)
    writer.add_embedding_length(config.hidden_size)
    writer.add_block_count(config.num_hidden_layers)
    writer.add_feed_forward_length(config.intermediate_size)
    writer.add_head_count(config.num_attention_heads)
    writer.add_head_count_kv(config.num_key_value_heads)
    writer.add_key_length(head_size)
    writer.add_value_length(head_size)
    writer.add_layer_norm_rms_eps(config.rms_norm_eps)
    writer.add_rope_dimension_count(head_size)
    writer.add_rope_freq_base(base)
    if rotary.rope_type == "llama3":
        unscaled = base ** (-torch.arange(0, head_size, 2) / head_size)
        writer.add_tensor("rope_freqs.weight", (unscaled / rotary.inv_freq).numpy())
    elif rotary.rope_type != "default":
        raise UnsupportedError(f"it scales its positions by {rotary.rope_type}")


def add_weights(
    writer: gguf.GGUFWriter, network: Any, architecture: gguf.MODEL_ARCH, matrix_type: gguf.GGMLQuantizationType
) -> None:
    names = gguf.get_tensor_name_map(architecture, network.config.num_hidden_layers)
    head_size = 2 * len(network.model.rotary_emb.inv_freq)
    block_size = gguf.GGML_QUANT_SIZES[matrix_type][0]
    # An output layer that is tied to the embedding is not listed, and llama.cpp then ties it too.
    for name, parameter in network.named_parameters():
        weight = parameter.detach().float()
        if architecture == gguf.MODEL_ARCH.LLAMA and name.split(".")[-2] in ("q_proj", "k_proj"):
            weight = interleave_halves(weight, head_size)
        gguf_name = names.get_name(name, try_suffixes=(".weight", ".bias"))
        if gguf_name is None:
            raise UnsupportedError(f"llama.cpp has no place for its weight {name}")
        is_matrix = weight.ndim == 2 and weight.shape[1] % block_size == 0
        stored_type = matrix_type if is_matrix else gguf.GGMLQuantizationType.F32
        writer.add_tensor(gguf_name, gguf.quantize(weight.numpy(), stored_type), raw_dtype=stored_type)


def interleave_halves(weight: Tensor, head_size: int) -> Tensor:
    """transformers rotates feature i of a head with feature i + head_size / 2. llama.cpp's Llama rotates neighbours."""
    halves = weight.reshape(-1, 2, head_size // 2, *weight.shape[1:])
    return halves.transpose(1, 2).reshape(weight.shape)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("weights", help="a hub name, or the folder of a model or of an adapter")
    parser.add_argument("output", type=Path)
    parser.add_argument("--adapter", help="the folder of a LoRA adapter")
    parser.add_argument("--type", choices=TYPES, default="f16", help="how the matrices are stored")
    arguments = parser.parse_args()
    transformers.utils.logging.disable_progress_bar()
    try:
        convert(arguments.weights, arguments.adapter, arguments.output, TYPES[arguments.type])
    except UnsupportedError as error:
        sys.exit(
            f"error: {error}. Serve it by a script that takes {{checkpoint}}, and runs llama.cpp's "
            "convert_hf_to_gguf.py on that folder before it starts llama-server."
        )
    except (OSError, ValueError) as error:
        sys.exit(f"error: {str(error).splitlines()[0]}")


if __name__ == "__main__":
    main()
