"""Rewards from `spc serve`, for verl (`compute_score`) and TRL (`reward`). It needs only Python's standard library.

SPC_URL is the service's address, with any settings: http://127.0.0.1:8100?aggregate=mean&answerWeight=0.5
SPC_TOKEN is its token, if it has one. docs/guides/rewards.md has the rest.
"""

import base64
import io
import json
import os
import time
import urllib.error
import urllib.parse
import urllib.request
from collections.abc import Mapping, Sequence
from typing import Any

Json = dict[str, Any]

ANSWER_COLUMNS = ("answer", "ground_truth", "label")
PROBLEM_KEYS = ("problem", "question", "prompt", "raw_prompt")
ITEMS_PER_REQUEST = 256
TRIES = 5
TIMEOUT_SECONDS = 3600


class RewardError(RuntimeError):
    pass


def verify(items: Sequence[Json], url: str | None = None) -> list[Json]:
    """For each item its "reward", and its "steps", each with a "score" and its "start" and "end" in the solution."""
    address = urllib.parse.urlsplit(url or os.environ.get("SPC_URL", "http://127.0.0.1:8100"))
    query = urllib.parse.parse_qsl(address.query.replace("+", "%2B"))
    token = urllib.parse.unquote(address.password or "") or dict(query).get("token") or os.environ.get("SPC_TOKEN", "")
    # The token goes in a header, so that no error shows it.
    settings = urllib.parse.urlencode([pair for pair in query if pair[0] != "token"])
    path = address.path.rstrip("/").removesuffix("/v1/verify")
    route = f"{address.scheme}://{address.netloc.rpartition('@')[2]}{path}/v1/verify?{settings}"
    batches = [items[start : start + ITEMS_PER_REQUEST] for start in range(0, len(items), ITEMS_PER_REQUEST)]
    return [result for batch in batches for result in post(route, token, {"items": batch})["results"]]


def compute_score(
    data_source: str,
    solution_str: str,
    ground_truth: object,
    extra_info: Json | None = None,
    url: str | None = None,
    **_: object,
) -> Json:
    """verl passes no prompt, so each row's extra_info has to hold it. A url in its reward_kwargs replaces SPC_URL."""
    problem = next((extra_info[key] for key in PROBLEM_KEYS if extra_info and key in extra_info), None)
    if problem is None:
        raise RewardError(f'A row of {data_source} has no problem. Put it in extra_info, as "question".')
    (result,) = verify([{"problem": problem, "solution": solution_str, "answer": ground_truth}], url)
    if result["reward"] is None:
        raise RewardError("The judge gave no verdict. To use a fixed reward instead, add onFailure=NUMBER to SPC_URL.")
    # The steps are returned as JSON text, because verl averages every value that is not a string.
    steps = [{key: step.get(key) for key in ("score", "start", "end")} for step in result["steps"]]
    return {"score": result["reward"], "steps": json.dumps(steps)}


def reward(prompts: Sequence[Any], completions: Sequence[Any], **columns: Any) -> list[float | None]:
    """TRL takes None, where the judge gave no verdict, as no reward."""
    nothing = [None] * len(prompts)
    answers = next((columns[name] for name in ANSWER_COLUMNS if name in columns), nothing)
    images = columns.get("images") or [[image] if image else [] for image in columns.get("image", nothing)]
    rows = zip(columns.get("problem", prompts), completions, answers, images, strict=True)
    items = [
        {"problem": last_turn_text(problem, "user"), "solution": last_turn_text(reply, "assistant"), "answer": answer}
        | ({"images": [data_url(image) for image in shown]} if shown else {})
        for problem, reply, answer, shown in rows
    ]
    return [result["reward"] for result in verify(items)]


def last_turn_text(conversation: str | Sequence[Mapping[str, Any]], role: str) -> str:
    """The last turn of a role. Thinking that a parser has taken out is put back."""
    if isinstance(conversation, str):
        return conversation
    turn = next(turn for turn in reversed(conversation) if turn["role"] == role)
    content = turn.get("content") or ""
    text = content if isinstance(content, str) else "".join(part.get("text") or "" for part in content)
    thinking = turn.get("reasoning_content") or turn.get("thinking")
    return f"<think>\n{thinking}\n</think>\n\n{text}" if thinking else text


def data_url(image: Any) -> str:
    png = io.BytesIO()
    image.convert("RGB").save(png, format="PNG")
    return f"data:image/png;base64,{base64.b64encode(png.getvalue()).decode()}"


def post(route: str, token: str, body: Json) -> Json:
    # NumPy's numbers and arrays come from verl's rows.
    data = json.dumps(body, default=lambda value: value.tolist() if hasattr(value, "tolist") else str(value)).encode()
    headers = {"Content-Type": "application/json", "Authorization": f"Bearer {token}"}
    for attempt in range(TRIES):
        time.sleep(2**attempt - 1)
        try:
            with urllib.request.urlopen(urllib.request.Request(route, data, headers), timeout=TIMEOUT_SECONDS) as reply:
                return dict(json.load(reply))
        except urllib.error.HTTPError as error:
            failure = f"HTTP {error.code}: {error.read().decode(errors='replace')}"
            if error.code < 500:
                break
        except OSError as error:
            failure = str(error)
    raise RewardError(f"spc serve at {route} gave no rewards. {failure}")
