"""Takes one step of TRL's trainers on exports: trl_step.py MODEL OUT KIND=FILE... Prints a JSON line for each."""

import json
import sys

from datasets import Dataset
from transformers import AutoModelForCausalLM, AutoTokenizer
from trl import DPOConfig, DPOTrainer, KTOConfig, KTOTrainer

TRAINERS = {"dpo": (DPOConfig, DPOTrainer), "kto": (KTOConfig, KTOTrainer)}


def step(folder: str, out: str, kind: str, file: str) -> dict[str, object]:
    read = Dataset.from_parquet if file.endswith(".parquet") else Dataset.from_json
    rows = read(file, cache_dir=out)
    model, reference = (AutoModelForCausalLM.from_pretrained(folder) for _ in range(2))
    tokenizer = AutoTokenizer.from_pretrained(folder)
    config_class, trainer_class = TRAINERS[kind]
    options = {"max_steps": 1, "learning_rate": 1e-3, "per_device_train_batch_size": 4, "max_length": 128}
    config = config_class(output_dir=out, use_cpu=True, bf16=False, report_to="none", save_strategy="no", **options)
    trainer = trainer_class(model, ref_model=reference, args=config, train_dataset=rows, processing_class=tokenizer)
    loss = trainer.train().training_loss
    moved = (model.lm_head.weight - reference.lm_head.weight).abs().max().item()
    first = trainer.train_dataset[0]
    reply = next(first[key] for key in ("chosen_ids", "completion_ids", "completion_input_ids") if key in first)
    return {"kind": kind, "rows": len(rows), "loss": loss, "moved": moved, "reply": tokenizer.decode(reply)}


if __name__ == "__main__":
    for pair in sys.argv[3:]:
        print("RESULT", json.dumps(step(sys.argv[1], sys.argv[2], *pair.split("=", 1))))
