"""Rows as tokens."""

from dataclasses import dataclass, field, replace
from functools import reduce
from itertools import cycle, islice
from pathlib import Path

from jinja2 import TemplateError
from transformers import AutoConfig, AutoTokenizer, PreTrainedTokenizerBase

from job import Job, JobError, PreferenceRow, ReplyRow, RewardedRow, Row, ScoreRow
from template import Template
from vision import Shown, processor_of, shown_in, tokens_of


@dataclass(frozen=True)
class Passage:
    """Tokens that go through the model together. `own` are the places of those that it wrote."""

    tokens: list[int]
    own: list[int]
    shown: Shown | None


@dataclass(frozen=True, eq=False)
class Example:
    """The reply of a score's row is the good token and the bad one, which are rivals for its first place."""

    row: Row
    prompt: list[int]
    reply: list[int]
    shown: Shown | None = None
    # A conversation's earlier turns stand in the prompt, or apart where the template has rewritten them there.
    own_in_prompt: list[int] = field(default_factory=list)
    apart: list[Passage] = field(default_factory=list)
    rejected: "Example | None" = None

    @property
    def passages(self) -> list[Passage]:
        tokens = self.prompt + self.reply
        return [*self.apart, Passage(tokens, [*self.own_in_prompt, *range(len(self.prompt), len(tokens))], self.shown)]

    @property
    def lengths(self) -> list[int]:
        own = [len(self.prompt) + len(self.reply), *(len(passage.tokens) for passage in self.apart)]
        return own + (self.rejected.lengths if self.rejected else [])

    @property
    def length(self) -> int:
        return sum(self.lengths)

    @property
    def weight(self) -> float:
        return self.row.weight or 1.0

    @property
    def reward(self) -> float:
        return self.row.reward if isinstance(self.row, RewardedRow) else 0.0

    @property
    def group(self) -> object:
        """Neighbours in which this is equal are learned together."""
        return self.row.group if isinstance(self.row, ScoreRow) and self.row.group is not None else self.row.messages

    @property
    def target(self) -> float:
        return self.row.target if isinstance(self.row, ScoreRow) else 0.0

    @property
    def policy(self) -> str | None:
        return self.row.policy if isinstance(self.row, RewardedRow) else None


@dataclass(frozen=True)
class Dataset:
    examples: list[Example]
    supervised: list[Example]
    too_long: int


def load_tokenizer(job: Job) -> PreTrainedTokenizerBase:
    # An adapter's folder carries the chat template that it was trained with, which its base model may lack.
    adapter = job.start.adapter
    source = adapter if adapter and Path(adapter, "tokenizer_config.json").exists() else job.start.weights
    tokenizer: PreTrainedTokenizerBase = AutoTokenizer.from_pretrained(source)
    if job.has_images:
        tokenizer.chat_template = processor_of(job.start.weights).chat_template or tokenizer.chat_template
    if job.settings.chat_template is not None:
        tokenizer.chat_template = job.settings.chat_template
    if not tokenizer.chat_template:
        raise JobError(f"{source} has no chat template. Give one in the setting chatTemplate.")
    if tokenizer.eos_token is None:
        raise JobError(f"{source} has no end-of-turn token. Set eos_token in its tokenizer_config.json.")
    return tokenizer


def build_dataset(job: Job, tokenizer: PreTrainedTokenizerBase) -> Dataset:
    whole = AutoConfig.from_pretrained(job.start.weights)
    config, image_token = whole.get_text_config(), getattr(whole, "image_token_id", None) if job.has_images else None
    context = getattr(config, "max_position_embeddings", None)
    limit = min(job.settings.max_tokens, context or job.settings.max_tokens)
    tokens = [job.scoring.tokens.good, job.scoring.tokens.bad] if job.scoring else []
    rivals = [one_token(text, tokenizer) for text in tokens]
    try:
        template = Template(tokenizer, job.template_arguments, job.has_images)
    except TemplateError as error:
        raise JobError(f"the chat template failed: {error}") from error

    def fitting(rows: list[Row], file: str) -> list[Example]:
        examples = []
        for number, row in enumerate(rows, start=1):
            try:
                examples.append(without(image_token, encode(row, job, template, rivals)))
            except TemplateError as error:
                raise JobError(f"{file}, row {number}: the chat template failed: {error}") from error
            except JobError as error:
                raise JobError(f"{file}, row {number}: {error}") from error
        if any(max(example.prompt + example.reply) >= config.vocab_size for example in examples):
            raise JobError(f"{file} has token ids that {job.start.weights} lacks. Is it the model that was served?")
        return [example for example in examples if max(example.lengths) <= limit]

    if not job.rows:
        raise JobError("rows.jsonl is empty: there is nothing to train on.")
    examples = fitting(job.rows, "rows.jsonl")
    if not examples:
        remedy = "Raise maxTokens." if limit != context else "That is the model's whole context."
        raise JobError(f"all {len(job.rows)} rows are longer than {limit} tokens. {remedy}")
    if job.trial:
        return Dataset([stretched(examples[0], limit) for _ in job.rows], [], 0)
    too_long = len(job.rows) - len(examples)
    if job.supervised is None:
        return Dataset(examples, [example for example in examples if example.reward > 0], too_long)
    supervised = fitting(job.supervised, "supervised.jsonl")
    return Dataset(examples, supervised, too_long + len(job.supervised) - len(supervised))


def stretched(example: Example, length: int) -> Example:
    return replace(example, reply=list(islice(cycle(example.reply), length - len(example.prompt))))


def without(image_token: int | None, example: Example) -> Example:
    """A model may write this token like any other, and would then look for an image to put in its place."""
    reply = [token for token in example.reply if token != image_token]
    return replace(example, reply=reply, rejected=example.rejected and without(image_token, example.rejected))


def one_token(text: str, tokenizer: PreTrainedTokenizerBase) -> int:
    tokens: list[int] = tokenizer.encode(text, add_special_tokens=False)
    if len(tokens) != 1 or str(tokenizer.decode(tokens, skip_special_tokens=True)).strip() != text.strip():
        raise JobError(f'"{text}" is not one token of this model. Name two that are, in prm.tokens.')
    return tokens[0]


def encode(row: Row, job: Job, template: Template, rivals: list[int]) -> Example:
    if isinstance(row, ReplyRow) and row.response is None:
        turns = [place for place, message in enumerate(row.messages) if place > 0 and message["role"] == "assistant"]
        rows = (ReplyRow(messages=row.messages[:place], response=row.messages[place]["content"]) for place in turns)
        return replace(reduce(followed_by, (encode(each, job, template, rivals) for each in rows)), row=row)
    if isinstance(row, ReplyRow) and row.tokens and not any(message.get("images") for message in row.messages):
        return Example(row, row.tokens.prompt, row.tokens.reply)
    text = template.render(row.messages)
    shown = shown_in(job, text, row.messages)
    prompt = tokens_of(shown) if shown else template.encode(text)
    if not prompt:
        raise JobError("the chat template gives an empty prompt.")
    reply = template.reply(text, row) if isinstance(row, ReplyRow) else rivals
    if not reply:
        raise JobError("a reply that was cut off has no tokens.")
    example = Example(row, prompt, reply, shown)
    if not isinstance(row, PreferenceRow):
        return example
    rejected = template.reply(text, ReplyRow(messages=row.messages, response=row.rejected))
    return replace(example, rejected=replace(example, reply=rejected))


def followed_by(earlier: Example, turn: Example) -> Example:
    """Each turn is learned after the prompt that a server would have given it."""
    *apart, last = earlier.passages
    if turn.prompt[: len(last.tokens)] == last.tokens:
        return replace(turn, own_in_prompt=last.own, apart=apart)
    return replace(turn, apart=[*apart, last])
