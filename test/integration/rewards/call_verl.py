"""Has verl's reward worker call a file's `compute_score`: `python call_verl.py FILE [REWARD_KWARGS_AS_JSON]`.

Reads a JSON list of `{response, label, extra_info?, data_source?}`. Prints a list of
`{reward_score, reward_extra_info}`, or fails as verl does if the function raises.
"""

import asyncio
import json
import sys
from contextlib import redirect_stdout
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
from byte_tokenizer import byte_tokenizer
from omegaconf import OmegaConf
from verl import DataProto
from verl.experimental.reward_loop import RewardLoopWorker


def make_worker(path: str, reward_kwargs: dict[str, Any]) -> RewardLoopWorker:
    reward = {
        "custom_reward_function": {"path": path, "name": "compute_score", "reward_kwargs": reward_kwargs},
        "reward_manager": {"source": "register", "name": "naive"},
        "reward_model": {"enable": False},
    }
    with TemporaryDirectory() as folder:
        byte_tokenizer().save_pretrained(folder)
        actor = {"model": {"tokenizer_path": folder}}
        return RewardLoopWorker(OmegaConf.create({"reward": reward, "actor_rollout_ref": actor}))


async def rewards(path: str, reward_kwargs: dict[str, Any], rows: list[dict[str, Any]]) -> list[dict[str, Any]]:
    worker = make_worker(path, reward_kwargs)
    tokenizer = worker.input_tokenizer
    replies = tokenizer([row["response"] + tokenizer.eos_token for row in rows], padding=True, return_tensors="pt")
    columns = {
        "data_source": [row.get("data_source", "test") for row in rows],
        "reward_model": [{"ground_truth": row.get("label")} for row in rows],
        "extra_info": [row.get("extra_info", {}) for row in rows],
    }
    batch = DataProto.from_dict(
        tensors={"responses": replies["input_ids"], "attention_mask": replies["attention_mask"]},
        non_tensors={name: np.array(column, dtype=object) for name, column in columns.items()},
    )
    return await worker.compute_score_batch(batch)


def main(path: str, reward_kwargs: str = "{}") -> None:
    with redirect_stdout(sys.stderr):
        results = asyncio.run(rewards(path, json.loads(reward_kwargs), json.load(sys.stdin)))
    print(json.dumps(results))


if __name__ == "__main__":
    main(*sys.argv[1:])
