"""The inputs of a job folder, read and checked. docs/reference/job-folder.md is the contract."""

import hashlib
import os
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, Literal, Self, TypeVar

from pydantic import BaseModel, ConfigDict, Field, NonNegativeInt, ValidationError, model_validator
from pydantic.alias_generators import to_camel
from pydantic_core import to_json

# These settings change memory use or saving, but not the result.
NOT_IN_FINGERPRINT = {"micro_batch_size", "micro_batch_tokens", "gradient_checkpointing", "save_every"}
OPTIONAL_KEYS = {
    "scoring",
    "template_arguments",
    "trial",
    "base_bits",
    "tokens",
    "truncated",
    "beta",
    "train_vision",
    "weight",
}


class JobError(Exception):
    """A failure whose message is all that the user needs."""


class Record(BaseModel):
    model_config = ConfigDict(alias_generator=to_camel, frozen=True, allow_inf_nan=False)


class Lora(Record, extra="forbid"):
    rank: int = Field(gt=0)
    alpha: int | float = Field(gt=0)
    targets: str | list[str]
    base_bits: Literal[4] | None = None


class Settings(Record, extra="forbid"):
    seed: int
    epochs: int | float = Field(gt=0)
    batch_size: int = Field(gt=0)
    micro_batch_size: int = Field(gt=0)
    micro_batch_tokens: int | None = Field(default=None, gt=0)
    max_tokens: int = Field(gt=0)
    learning_rate: float = Field(ge=0)
    schedule: Literal["constant", "linear", "cosine"]
    warmup_steps: int = Field(ge=0)
    weight_decay: float = Field(ge=0)
    max_grad_norm: float = Field(gt=0)
    ratio: Literal["mean", "product"]
    clip: float | None = Field(ge=0)
    kl_weight: float = Field(ge=0)
    supervised_weight: float = Field(ge=0)
    supervised_mix: float = Field(ge=0)
    lora: Lora | None
    precision: Literal["bf16", "fp32"]
    gradient_checkpointing: bool
    save_every: int = Field(gt=0)
    chat_template: str | None
    train_vision: bool = False


class Checkpoint(Record):
    weights: str
    adapter: str | None = None


class ScoreTokens(Record, extra="forbid"):
    good: str
    bad: str


class Scoring(Record, extra="forbid"):
    loss: Literal["cross-entropy", "squared-error"]
    tokens: ScoreTokens


class Manifest(Record):
    version: Literal[1]
    name: str
    objective: Literal["supervised", "policy-gradient", "step-score", "preference"]
    scoring: Scoring | None = None
    beta: float | None = Field(default=None, gt=0)
    start: Checkpoint
    policies: dict[str, Checkpoint] = {}
    settings: Settings
    template_arguments: dict[str, Any] = {}
    trial: bool = False


class Tokens(Record):
    prompt: list[NonNegativeInt] = Field(min_length=1)
    reply: list[NonNegativeInt] = Field(min_length=1)


class Row(Record):
    messages: list[dict[str, Any]] = Field(min_length=1)
    weight: float | None = Field(default=None, gt=0)


class ReplyRow(Row):
    """Without a response, the messages end in the assistant's turn, and all its turns are learned."""

    response: str | None = None
    tokens: Tokens | None = None
    truncated: bool = False

    @model_validator(mode="after")
    def has_reply(self) -> Self:
        if self.response is None and (len(self.messages) < 2 or self.messages[-1].get("role") != "assistant"):
            raise ValueError("a row needs a response, or messages that end in the assistant's turn")
        return self


class RewardedRow(ReplyRow):
    response: str
    reward: float
    policy: str


class ScoreRow(Row):
    target: float = Field(ge=0, le=1)
    group: str | None = None


class PreferenceRow(ReplyRow):
    response: str
    rejected: str


ROW_TYPES: dict[str, type[Row]] = {
    "supervised": ReplyRow,
    "policy-gradient": RewardedRow,
    "step-score": ScoreRow,
    "preference": PreferenceRow,
}


@dataclass(frozen=True)
class Job:
    folder: Path
    name: str
    policy_gradient: bool
    scoring: Scoring | None
    beta: float | None
    start: Checkpoint
    policies: dict[str, Checkpoint]
    settings: Settings
    template_arguments: dict[str, Any]
    trial: bool
    rows: list[Row]
    supervised: list[Row] | None
    fingerprint: str

    @cached_property
    def has_images(self) -> bool:
        return any(message.get("images") for row in self.rows + (self.supervised or []) for message in row.messages)


R = TypeVar("R", bound=Record)


def read_job(folder: Path) -> Job:
    manifest = parse(Manifest, read(folder / "job.json"), str(folder / "job.json"))
    policy_gradient = manifest.objective == "policy-gradient"
    if (manifest.objective == "step-score") != (manifest.scoring is not None):
        raise JobError('in job.json, "scoring" and the objective step-score go together.')
    if (manifest.objective == "preference") != (manifest.beta is not None):
        raise JobError('in job.json, "beta" and the objective preference go together.')
    if manifest.settings.train_vision and manifest.settings.lora:
        raise JobError("servers load no adapter on a vision tower. Remove trainVision or lora.")
    rows = read_rows(ROW_TYPES[manifest.objective], folder / "rows.jsonl")
    named = sorted({row.policy for row in rows if isinstance(row, RewardedRow)})
    for policy in named:
        if policy not in manifest.policies:
            raise JobError(f'rows.jsonl names the policy "{policy}". Add its checkpoint to "policies" in job.json.')
    has_supervised = (policy_gradient or manifest.beta) and (folder / "supervised.jsonl").exists()
    supervised = read_rows(ROW_TYPES["supervised"], folder / "supervised.jsonl") if has_supervised else None
    return Job(
        folder=folder,
        name=manifest.name,
        policy_gradient=policy_gradient,
        scoring=manifest.scoring,
        beta=manifest.beta,
        start=locate(manifest.start, folder),
        policies={policy: locate(manifest.policies[policy], folder) for policy in named},
        settings=manifest.settings,
        template_arguments=manifest.template_arguments,
        trial=manifest.trial,
        rows=rows,
        supervised=supervised,
        fingerprint=fingerprint(manifest, rows + (supervised or [])),
    )


def read(file: Path) -> bytes:
    try:
        return file.read_bytes()
    except OSError as error:
        raise JobError(f"cannot read {file}: {error.strerror}.") from error


def read_rows(kind: type[R], file: Path) -> list[R]:
    lines = enumerate(read(file).splitlines(), start=1)
    return [parse(kind, line, f"{file}, line {number}") for number, line in lines if line.strip()]


def parse(kind: type[R], text: bytes, where: str) -> R:
    try:
        return kind.model_validate_json(text)
    except ValidationError as error:
        first = error.errors()[0]
        key = ".".join(str(part) for part in first["loc"])
        raise JobError(": ".join(part for part in (where, key, first["msg"]) if part)) from error


def locate(checkpoint: Checkpoint, folder: Path) -> Checkpoint:
    def resolve(name: str, marker: str) -> str:
        if not name.startswith(".") and not os.path.isabs(name):
            return name
        path = (folder / name).resolve()
        if not (path / marker).is_file():
            raise JobError(f"job.json names the checkpoint {path}, which has no {marker}.")
        return str(path)

    adapter = resolve(checkpoint.adapter, "adapter_config.json") if checkpoint.adapter else None
    return Checkpoint(weights=resolve(checkpoint.weights, "config.json"), adapter=adapter)


def fingerprint(manifest: Manifest, rows: list[Row]) -> str:
    """Covers what decides the result, so that a job can resume with less memory but not with other rows."""
    described = manifest.model_dump(exclude={"settings": NOT_IN_FINGERPRINT})
    digest = hashlib.sha256()
    for part in [described, *(row.model_dump() for row in rows)]:
        digest.update(to_json(without_unset(part)))
    return digest.hexdigest()[:16]


def without_unset(part: dict[str, Any]) -> dict[str, Any]:
    """Leaves out the optional keys that a job does not use, so that its saved state is found by every release."""
    part = part | {key: without_unset(part[key]) for key in ("settings", "lora") if part.get(key)}
    return {key: value for key, value in part.items() if value or key not in OPTIONAL_KEYS}
