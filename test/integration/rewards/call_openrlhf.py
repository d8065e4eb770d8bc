"""Has OpenRLHF's rollout executor fetch rewards: `python call_openrlhf.py URL`.

Reads a JSON list of `{prompt, response, label}`, in which the prompt is already templated. Prints a list of
`{reward, scores, extra_logs}`. The reward is null where OpenRLHF gave up.
"""

import asyncio
import json
import sys
from contextlib import redirect_stdout
from dataclasses import dataclass
from types import SimpleNamespace
from typing import Any

from byte_tokenizer import byte_tokenizer

MAX_LENGTH = 1_000_000


@dataclass
class ScriptedEngine:
    """Stands in for vLLM, and always writes the same reply."""

    reply: list[int]

    async def generate(self, *_: Any, **__: Any) -> SimpleNamespace:
        return SimpleNamespace(outputs=[SimpleNamespace(token_ids=self.reply, finish_reason="stop")])


async def rewards(url: str, rows: list[dict[str, Any]]) -> list[dict[str, Any]]:
    # Its logger takes hold of stdout when it is imported.
    with redirect_stdout(sys.stderr):
        from openrlhf.utils.agent import SingleTurnAgentExecutor

    executor, tokenizer = SingleTurnAgentExecutor(url), byte_tokenizer()
    sampling = SimpleNamespace(max_tokens=None, logprobs=None)

    async def roll_out(row: dict[str, Any]) -> dict[str, Any]:
        engine = ScriptedEngine(tokenizer.encode(row["response"] + tokenizer.eos_token))
        rollout = await executor.execute(row["prompt"], row.get("label"), sampling, MAX_LENGTH, tokenizer, engine)
        return {key: rollout[key] for key in ["reward", "scores", "extra_logs"]}

    return await asyncio.gather(*map(roll_out, rows))


if __name__ == "__main__":
    print(json.dumps(asyncio.run(rewards(sys.argv[1], json.load(sys.stdin)))))
