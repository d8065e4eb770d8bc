"""One side of the trainer's benchmark. It prints its figures as JSON.

`trainer_peer.py model FOLDER ROWS` makes the model. `spc JOB` and `trl JOB SETTINGS` train it on the job's rows.
"""

import json
import resource
import sys
import time
from pathlib import Path
from typing import Any

import torch
from datasets import Dataset
from tokenizers import ByteLevelBPETokenizer
from transformers import AutoModelForCausalLM, PreTrainedTokenizerFast, Qwen2Config, Qwen2ForCausalLM
from trl import SFTConfig, SFTTrainer

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "trainer"))

from examples import build_dataset, load_tokenizer
from job import read_job
from train import train

VOCABULARY = 150_000
TEMPLATE = (
    "{% for m in messages %}{{ '<|im_start|>' + m.role + '\\n' + m.content + '<|im_end|>' }}{% endfor %}"
    "{% if add_generation_prompt %}{{ '<|im_start|>assistant\\n' }}{% endif %}"
)


def make_model(folder: str, texts: str) -> None:
    """The tokenizer is fitted to the rows, which then have as many tokens as a real one gives them."""
    core = ByteLevelBPETokenizer()
    core.train([texts], vocab_size=8000, special_tokens=["<|im_end|>", "<|im_start|>"], show_progress=False)
    tokenizer = PreTrainedTokenizerFast(
        tokenizer_object=core._tokenizer, eos_token="<|im_end|>", chat_template=TEMPLATE
    )
    tokenizer.save_pretrained(folder)
    torch.manual_seed(1)
    shape = {"hidden_size": 256, "intermediate_size": 1024, "num_hidden_layers": 4}
    heads = {"num_attention_heads": 4, "num_key_value_heads": 2}
    config = Qwen2Config(vocab_size=VOCABULARY, tie_word_embeddings=True, eos_token_id=0, **shape, **heads)
    Qwen2ForCausalLM(config).save_pretrained(folder)


def train_with_trl(folder: Path, settings: dict[str, Any]) -> None:
    job = read_job(folder)
    rows = [json.loads(line) for line in (folder / "rows.jsonl").read_text().splitlines()]
    pairs = [
        {"prompt": row["messages"], "completion": [{"role": "assistant", "content": row["response"]}]} for row in rows
    ]
    options = SFTConfig(str(folder / "trl"), num_train_epochs=1, use_cpu=True, report_to="none", **settings)
    model = AutoModelForCausalLM.from_pretrained(job.start.weights, use_kernels=False)
    SFTTrainer(model, options, train_dataset=Dataset.from_list(pairs), processing_class=load_tokenizer(job)).train()


def main(side: str, folder: str, argument: str = "{}") -> None:
    if side == "model":
        make_model(folder, argument)
        return
    job = read_job(Path(folder))
    tokens = sum(example.length for example in build_dataset(job, load_tokenizer(job)).examples)
    began = time.perf_counter()
    if side == "spc":
        train(job)
    else:
        train_with_trl(job.folder, json.loads(argument))
    seconds = time.perf_counter() - began
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024
    print("\n" + json.dumps({"tokens": tokens, "seconds": seconds, "peak": peak}))


if __name__ == "__main__":
    main(*sys.argv[1:])
