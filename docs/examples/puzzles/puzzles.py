"""Puzzles from reasoning-gym, graded by its own scorers. docs/guides/own-task.md shows how to play them.

`python puzzles.py TASK... > puzzles.jsonl` writes the problems, and `compute_score` is their grader.
"""

import argparse
import json
from functools import cache
from typing import Any

import reasoning_gym
from reasoning_gym.utils import extract_answer

find_scorer = cache(reasoning_gym.get_score_answer_fn)


def compute_score(data_source: str, solution_str: str, ground_truth: Any, extra_info: dict[str, Any]) -> float | None:
    """Many puzzles have several right answers, so the scorer gets the whole entry. Only a score of 1 is right."""
    answer = extract_answer(solution_str)
    # A solution without an answer shows nothing about its steps, so it must not count as wrong.
    if not answer:
        return None
    return float(find_scorer(data_source)(answer, json.loads(extra_info["entry"])))


def main() -> None:
    parser = argparse.ArgumentParser(description="Writes reasoning-gym's puzzles as JSON Lines.")
    parser.add_argument("tasks", nargs="+", choices=sorted(reasoning_gym.factory.DATASETS), metavar="TASK")
    parser.add_argument("--size", type=int, default=500, help="how many puzzles of each task")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--options", type=json.loads, default={}, help="the tasks' settings, as a JSON object")
    arguments = parser.parse_args()
    for task in arguments.tasks:
        for entry in reasoning_gym.create_dataset(task, size=arguments.size, seed=arguments.seed, **arguments.options):
            # The entry is kept as text, so that its numbers reach the scorer with their types and all their digits.
            row = {"data_source": task, "question": entry["question"], "entry": json.dumps(entry, default=str)}
            gold = entry["answer"]
            if gold and compute_score(task, f"<answer>{gold}</answer>", gold, row) != 1:
                raise SystemExit(f"The scorer of {task} refuses its own answer {gold!r}. Choose another task.")
            print(json.dumps(row | {"answer": gold}))


if __name__ == "__main__":
    main()
