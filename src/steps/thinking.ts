// A reply's thinking, in the tags of each family of models.
import type { Span } from "./paragraphs.js";

/** Qwen and DeepSeek, its long form, Seed, Mistral, Kimi, Gemma and gpt-oss. */
const TAGS: [open: string, close: string][] = [
  ["<think>", "</think>"],
  ["<thinking>", "</thinking>"],
  ["<seed:think>", "</seed:think>"],
  ["[THINK]", "[/THINK]"],
  ["◁think▷", "◁/think▷"],
  ["<|channel>thought", "<channel|>"],
  ["<|channel|>analysis<|message|>", "<|end|><|start|>assistant<|channel|>final<|message|>"],
];
/** How gpt-oss starts an answer that it did not think about. It reads as the end of an empty block. */
const ANSWER_CHANNEL = "<|channel|>final<|message|>";

const ALL_TAGS = [...TAGS.flat(), ANSWER_CHANNEL];
/** What is left of gpt-oss's tags when a server drops its special tokens. */
const BARE_CHANNELS: [open: string, close: string] = ["analysis", "assistantfinal"];
const OTHER_FORMS = [
  `^${BARE_CHANNELS[0]}(?=[a-z])`,
  BARE_CHANNELS[1],
  String.raw`(?:<\|end\|><\|start\|>assistant)?<\|channel\|>final ?<\|constrain\|>[\w ]{0,20}<\|message\|>`,
];
const TAG = new RegExp([...ALL_TAGS.map((tag) => tag.replace(/[[\]|]/g, "\\$&")), ...OTHER_FORMS].join("|"), "gi");

/** The single tokens that the tags are made of, which a server has to leave in a reply's text. */
export const THINKING_TOKENS = [...new Set(ALL_TAGS.flatMap((tag) => tag.match(/<[^>]+>/g) ?? tag))];

export interface Section extends Span {
  isThinking: boolean;
}

/**
 * The stretches between a reply's thinking tags. Some chat templates open the block themselves, so what comes before
 * a closing tag is always thinking. A block that is never closed runs to the end.
 */
export function splitAtThinkingTags(reply: string): Section[] {
  const sections: Section[] = [];
  let start = 0;
  let isOpen = false;
  for (const { 0: tag, index } of reply.matchAll(TAG)) {
    const opens = closingTagFor(tag) !== undefined;
    sections.push({ start, end: index, isThinking: isOpen || !opens });
    start = index + tag.length;
    isOpen = opens;
  }
  return [...sections, { start, end: reply.length, isThinking: isOpen }];
}

export function hasThinking(text: string): boolean {
  return text.search(TAG) !== -1;
}

/** What a reply says outside its thinking. */
export function withoutThinking(reply: string): string {
  return splitAtThinkingTags(reply)
    .map(({ start, end, isThinking }) => (isThinking ? "" : reply.slice(start, end)))
    .join("");
}

/** The whole reply, its thinking included, with a blank line where each tag stood. */
export function withoutThinkingTags(reply: string): string {
  return reply.replace(TAG, "\n\n").trim();
}

/** Changes the text between the tags, and leaves the tags. */
export function mapBetweenThinkingTags(reply: string, change: (text: string) => string): string {
  const tags = reply.match(TAG) ?? [];
  return reply
    .split(TAG)
    .map((text, index) => change(text) + (tags[index] ?? ""))
    .join("");
}

/** The opening thinking tag that a rendered prompt ends in, with its trailing whitespace, or "" if there is none. */
export function trailingOpeningTag(prompt: string): string {
  const trimmed = prompt.trimEnd();
  const [open] = TAGS.find(([tag]) => trimmed.endsWith(tag)) ?? [];
  return open ? prompt.slice(trimmed.length - open.length) : "";
}

export function closingTagFor(open: string): string | undefined {
  return [...TAGS, BARE_CHANNELS].find(([tag]) => tag.toLowerCase() === open.trim().toLowerCase())?.[1];
}

/** Adds the opening tag to a reply that has only the closing one, because the chat template wrote the other. */
export function withOpeningTag(reply: string): string {
  const first = reply.match(TAG)?.[0];
  const [open] = TAGS.find(([, close]) => close === first) ?? [];
  return open ? `${open}\n${reply}` : reply;
}

/**
 * What a model wrote after a prefix. A server's reasoning parser takes all that precedes a closing tag for thinking,
 * so a continuation that has no such tag comes back as thinking and nothing else.
 */
export function asContinuation(reply: string): string {
  return withoutThinking(reply).trim() === "" ? withoutThinkingTags(reply) : reply;
}
