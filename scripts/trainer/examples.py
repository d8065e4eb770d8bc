"""Tokenizes a job's rows into training examples."""

from dataclasses import dataclass, field, replace
from functools import reduce
from itertools import cycle, islice
from pathlib import Path

from jinja2 import TemplateError
from transformers import AutoConfig, AutoTokenizer, PreTrainedTokenizerBase

from job import Job, JobError, PreferenceRow, ReplyRow, RewardedRow, Row, ScoreRow
from template import Template
from vision import ImagePrompt, build_image_prompt, load_processor, tokenize_with_images


@dataclass(frozen=True)
class TokenSequence:
    """One input sequence. `loss_positions` are the indices of the tokens that the model wrote."""

    tokens: list[int]
    loss_positions: list[int]
    image_prompt: ImagePrompt | None


@dataclass(frozen=True, eq=False)
class Example:
    """For a step-score row, `reply` holds the good and the bad token, as alternatives for the reply's first token."""

    row: Row
    prompt: list[int]
    reply: list[int]
    image_prompt: ImagePrompt | None = None
    # A conversation's earlier assistant turns are trained on too. They are positions in the prompt, unless the chat
    # template rewrites past turns (say, drops their thinking). Those turns then need sequences of their own.
    prompt_loss_positions: list[int] = field(default_factory=list)
    earlier_turns: list[TokenSequence] = field(default_factory=list)
    rejected: "Example | None" = None

    @property
    def sequences(self) -> list[TokenSequence]:
        tokens = self.prompt + self.reply
        positions = [*self.prompt_loss_positions, *range(len(self.prompt), len(tokens))]
        return [*self.earlier_turns, TokenSequence(tokens, positions, self.image_prompt)]

    @property
    def lengths(self) -> list[int]:
        lengths = [len(self.prompt) + len(self.reply), *(len(sequence.tokens) for sequence in self.earlier_turns)]
        return lengths + (self.rejected.lengths if self.rejected else [])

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
        """Neighbouring rows with an equal group stay together when the rows are shuffled."""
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
        tokenizer.chat_template = load_processor(job.start.weights).chat_template or tokenizer.chat_template
    if job.settings.chat_template is not None:
        tokenizer.chat_template = job.settings.chat_template
    if not tokenizer.chat_template:
        raise JobError(f"{source} has no chat template. Give one in the setting chatTemplate.")
    if tokenizer.eos_token is None:
        raise JobError(f"{source} has no end-of-turn token. Set eos_token in its tokenizer_config.json.")
    return tokenizer


def build_dataset(job: Job, tokenizer: PreTrainedTokenizerBase) -> Dataset:
    full_config = AutoConfig.from_pretrained(job.start.weights)
    config = full_config.get_text_config()
    image_token = getattr(full_config, "image_token_id", None) if job.has_images else None
    context = getattr(config, "max_position_embeddings", None)
    limit = min(job.settings.max_tokens, context or job.settings.max_tokens)
    tokens = [job.scoring.tokens.good, job.scoring.tokens.bad] if job.scoring else []
    score_tokens = [single_token_id(text, tokenizer) for text in tokens]
    try:
        template = Template(tokenizer, job.template_arguments, job.has_images)
    except TemplateError as error:
        raise JobError(f"the chat template failed: {error}") from error

    def encode_within_limit(rows: list[Row], file: str) -> list[Example]:
        examples = []
        for number, row in enumerate(rows, start=1):
            try:
                examples.append(drop_image_token(image_token, encode(row, job, template, score_tokens)))
            except TemplateError as error:
                raise JobError(f"{file}, row {number}: the chat template failed: {error}") from error
            except JobError as error:
                raise JobError(f"{file}, row {number}: {error}") from error
        if any(max(example.prompt + example.reply) >= config.vocab_size for example in examples):
            raise JobError(f"{file} has token ids that {job.start.weights} lacks. Is it the model that was served?")
        return [example for example in examples if max(example.lengths) <= limit]

    if not job.rows:
        raise JobError("rows.jsonl is empty: there is nothing to train on.")
    examples = encode_within_limit(job.rows, "rows.jsonl")
    if not examples:
        remedy = "Raise maxTokens." if limit != context else "That is the model's whole context."
        raise JobError(f"all {len(job.rows)} rows are longer than {limit} tokens. {remedy}")
    if job.trial:
        return Dataset([extend_to_length(examples[0], limit) for _ in job.rows], [], 0)
    too_long = len(job.rows) - len(examples)
    if job.supervised is None:
        return Dataset(examples, [example for example in examples if example.reward > 0], too_long)
    supervised = encode_within_limit(job.supervised, "supervised.jsonl")
    return Dataset(examples, supervised, too_long + len(job.supervised) - len(supervised))


def extend_to_length(example: Example, length: int) -> Example:
    """Repeats the reply up to `length`, so that the smoke test needs as much memory as the longest row would."""
    return replace(example, reply=list(islice(cycle(example.reply), length - len(example.prompt))))


def drop_image_token(image_token: int | None, example: Example) -> Example:
    """A model can sample the image token, but a forward pass would then expect an image for it."""
    reply = [token for token in example.reply if token != image_token]
    return replace(example, reply=reply, rejected=example.rejected and drop_image_token(image_token, example.rejected))


def single_token_id(text: str, tokenizer: PreTrainedTokenizerBase) -> int:
    tokens: list[int] = tokenizer.encode(text, add_special_tokens=False)
    if len(tokens) != 1 or str(tokenizer.decode(tokens, skip_special_tokens=True)).strip() != text.strip():
        raise JobError(f'"{text}" is not one token of this model. Name two that are, in prm.tokens.')
    return tokens[0]


def encode(row: Row, job: Job, template: Template, score_tokens: list[int]) -> Example:
    if isinstance(row, ReplyRow) and row.response is None:
        turns = [index for index, message in enumerate(row.messages) if index > 0 and message["role"] == "assistant"]
        rows = (ReplyRow(messages=row.messages[:index], response=row.messages[index]["content"]) for index in turns)
        return replace(reduce(append_turn, (encode(each, job, template, score_tokens) for each in rows)), row=row)
    if isinstance(row, ReplyRow) and row.tokens and not any(message.get("images") for message in row.messages):
        return Example(row, row.tokens.prompt, row.tokens.reply)
    text = template.render(row.messages)
    image_prompt = build_image_prompt(job, text, row.messages)
    prompt = tokenize_with_images(image_prompt) if image_prompt else template.encode(text)
    if not prompt:
        raise JobError("the chat template gives an empty prompt.")
    reply = template.reply(text, row) if isinstance(row, ReplyRow) else score_tokens
    if not reply:
        raise JobError("a reply that was cut off has no tokens.")
    example = Example(row, prompt, reply, image_prompt)
    if not isinstance(row, PreferenceRow):
        return example
    rejected = template.reply(text, ReplyRow(messages=row.messages, response=row.rejected))
    return replace(example, rejected=replace(example, reply=rejected))


def append_turn(earlier: Example, turn: Example) -> Example:
    """Each turn is learned after the prompt that a server would have given it."""
    *earlier_turns, last = earlier.sequences
    if turn.prompt[: len(last.tokens)] == last.tokens:
        return replace(turn, prompt_loss_positions=last.loss_positions, earlier_turns=earlier_turns)
    return replace(turn, earlier_turns=[*earlier_turns, last])
