"""A row's text as the server would have had it. src/models/chat-template.ts follows the same rule."""

import re
from dataclasses import dataclass
from typing import Any

from transformers import PreTrainedTokenizerBase

from job import ReplyRow, RewardedRow

OPENING = re.compile(r"(<think>|<thinking>|<seed:think>|\[THINK\]|◁think▷)\s*$")
THINKING = re.compile(r"<think>\n?(.*?)(?:\n?</think>\s*(.*))?", re.DOTALL)
ANY_TAG = re.compile(r"</?(?:seed:)?think(?:ing)?>|\[/?THINK\]|◁/?think▷|<\|channel\|?>|<channel\|>")
QUESTION = [{"role": "user", "content": "Start with 12, add 7."}]
THOUGHT, ANSWER = "THE-THOUGHT", "THE-ANSWER"


@dataclass(frozen=True)
class ReplyFrame:
    """What a template writes around the parts of a reply."""

    # Before an answer that has no thinking.
    before_answer: str
    # After any answer.
    after_answer: str
    # Before and after the thinking, if the template uses other tags than <think>.
    thinking: tuple[str, str] | None


class Template:
    def __init__(
        self, tokenizer: PreTrainedTokenizerBase, arguments: dict[str, Any], takes_parts: bool = False
    ) -> None:
        """A vision model's template `takes_parts`: each message's content is a list of images and text."""
        self.takes_parts = takes_parts
        self.tokenizer = tokenizer
        self.arguments = arguments
        self.frame = self.find_frame()
        # Gemma, Phi and Llama end a turn with another token than the tokenizer's eos_token.
        added = tokenizer.added_tokens_decoder
        end_tokens = [
            token for token in self.encode(self.frame.after_answer) if token in added and str(added[token]).strip()
        ]
        self.end_of_turn: int = end_tokens[0] if end_tokens else tokenizer.eos_token_id

    def render(self, messages: list[dict[str, Any]], reply_follows: bool = True) -> str:
        options = {**self.arguments, "add_generation_prompt": reply_follows, "tokenize": False}
        return str(
            self.tokenizer.apply_chat_template(
                [*map(with_content_parts, messages)] if self.takes_parts else messages, **options
            )
        )

    def encode(self, text: str) -> list[int]:
        tokens: list[int] = self.tokenizer.encode(text, add_special_tokens=False)
        return tokens

    def reply(self, prompt: str, row: ReplyRow) -> list[int]:
        """A reply that was cut off never wrote an end token, and gets none."""
        text = row.response or ""
        for end in [self.tokenizer.decode([self.end_of_turn]), self.tokenizer.eos_token]:
            while text.rstrip().endswith(end):
                text = text.rstrip().removesuffix(end)
        return self.encode_after(prompt, self.normalise_thinking(text, prompt, row)) + (
            [] if row.truncated else [self.end_of_turn]
        )

    def encode_after(self, prompt: str, text: str) -> list[int]:
        """Tokenizes after the prompt, to avoid SentencePiece's leading space, unless a token spans the boundary."""
        start, joined = self.encode(prompt), self.encode(prompt + text)
        return joined[len(start) :] if joined[: len(start)] == start else self.encode(text)

    def normalise_thinking(self, text: str, prompt: str, row: ReplyRow) -> str:
        """Makes prompt and reply together have at most one thinking block, in the template's own tags."""
        if opening := OPENING.search(prompt):
            tag = opening[1]
            if text.startswith(tag):
                return text.removeprefix(opening[0] if text.startswith(opening[0]) else tag)
            return text if row.truncated or ANY_TAG.search(text) else f"\n{tag[0]}/{tag[1:]}\n\n{text}"
        if self.frame.thinking and (parts := THINKING.fullmatch(text)):
            before, after = self.frame.thinking
            return before + parts[1] + ("" if parts[2] is None else after + parts[2])
        # A model may answer at once where its template would put an empty block, and is scored on what it wrote.
        answered_at_once = isinstance(row, RewardedRow) and "<think>" in self.frame.before_answer
        return text if answered_at_once or ANY_TAG.search(text) else self.frame.before_answer + text

    def find_frame(self) -> ReplyFrame:
        """Renders a dummy reply, with and without thinking, to see what the template puts around it."""
        prompt = self.render(QUESTION)
        answer = {"role": "assistant", "content": ANSWER}
        thought = dict.fromkeys(["reasoning_content", "reasoning", "thinking"], THOUGHT)
        head, found, tail = self.render([*QUESTION, answer], False).partition(ANSWER)
        lead = head.removeprefix(prompt) if found and head.startswith(prompt) else ""
        thinking_head = self.render([*QUESTION, answer | thought], False).partition(ANSWER)[0]
        before, thinks, after = thinking_head.removeprefix(prompt).partition(THOUGHT)
        has_own_tags = thinks and thinking_head.startswith(prompt) and "</think>" not in after
        return ReplyFrame(lead, tail, (before, after) if has_own_tags else None)


def with_content_parts(message: dict[str, Any]) -> dict[str, Any]:
    images = [{"type": "image"} for _ in message.get("images") or []]
    return message | {"content": [*images, {"type": "text", "text": message["content"]}]}
