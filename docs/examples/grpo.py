"""GRPO with TRL, rewarded by `spc serve`: python grpo.py MODEL PROBLEMS.jsonl --url http://127.0.0.1:8100

Each line of the problem file has a "problem", and may have an "answer" and "images", as paths from the file's folder.
With --aggregate own the reward is the verifier's own, such as a rubric's.
If the service has a token, put it in SPC_TOKEN here too.
"""

import argparse
import json
import os
from pathlib import Path

import torch
from datasets import Dataset, Image, List
from spc_reward import reward
from trl import GRPOConfig, GRPOTrainer


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("model")
    parser.add_argument("problems", type=Path)
    parser.add_argument("--url", default="http://127.0.0.1:8100")
    parser.add_argument("--aggregate", default="mean")
    parser.add_argument("--steps", type=int, default=100)
    parser.add_argument("--max-tokens", type=int, default=1024)
    parser.add_argument("--out", default="grpo")
    args = parser.parse_args()

    problems = [json.loads(line) for line in args.problems.read_text().splitlines() if line.strip()]
    rows = [
        {
            "problem": row["problem"],
            "answer": row.get("answer"),
            "prompt": [{"role": "user", "content": row["problem"]}],
        }
        for row in problems
    ]
    dataset = Dataset.from_list(rows)
    images = [[str(args.problems.parent / name) for name in row.get("images", [])] for row in problems]
    if any(images):
        dataset = dataset.add_column("images", images).cast_column("images", List(Image()))
    config = GRPOConfig(
        output_dir=args.out,
        max_steps=args.steps,
        num_generations=8,
        per_device_train_batch_size=32,
        max_completion_length=args.max_tokens,
        bf16=torch.cuda.is_available(),
        logging_steps=1,
        report_to="none",
    )
    os.environ["SPC_URL"] = args.url if args.aggregate == "own" else f"{args.url}?aggregate={args.aggregate}"
    trainer = GRPOTrainer(args.model, reward, args=config, train_dataset=dataset)
    trainer.train()


if __name__ == "__main__":
    main()
