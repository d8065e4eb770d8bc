"""GRPO with TRL, rewarded by `spc serve`: python grpo.py MODEL PROBLEMS.jsonl --url http://127.0.0.1:8100

Each line of the problem file has a "problem". If the service has a token, put it in SPC_TOKEN here too.
"""

import argparse
import json
import os
import urllib.request
from collections.abc import Callable
from pathlib import Path

import torch
from datasets import Dataset
from trl import GRPOConfig, GRPOTrainer

Conversation = list[dict[str, str]]


def reward_from(url: str) -> Callable[..., list[float | None]]:
    def step_reward(completions: list[Conversation], problem: list[str], **_: object) -> list[float | None]:
        """The mean of a solution's step scores. TRL takes None, for a failed critic, as no reward."""
        solutions = [reply[-1]["content"] for reply in completions]
        items = [{"problem": text, "solution": solution} for text, solution in zip(problem, solutions, strict=True)]
        request = urllib.request.Request(
            f"{url}/v1/verify",
            data=json.dumps({"items": items, "aggregate": "mean"}).encode(),
            headers={"Content-Type": "application/json", "Authorization": f"Bearer {os.environ.get('SPC_TOKEN', '')}"},
        )
        with urllib.request.urlopen(request) as response:
            return [result["reward"] for result in json.load(response)["results"]]

    return step_reward


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("model")
    parser.add_argument("problems", type=Path)
    parser.add_argument("--url", default="http://127.0.0.1:8100")
    parser.add_argument("--steps", type=int, default=100)
    parser.add_argument("--max-tokens", type=int, default=1024)
    parser.add_argument("--out", default="grpo")
    args = parser.parse_args()

    problems = [json.loads(line)["problem"] for line in args.problems.read_text().splitlines() if line.strip()]
    rows = [{"problem": text, "prompt": [{"role": "user", "content": text}]} for text in problems]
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
    trainer = GRPOTrainer(args.model, reward_from(args.url), args=config, train_dataset=Dataset.from_list(rows))
    trainer.train()


if __name__ == "__main__":
    main()
