// A solution that is written one step at a time, its thinking included.

import type { Player, SampleQuery } from "../calls/player.js";
import type { Message, Sample } from "../models/model.js";
import { hasContent } from "../steps/content.js";
import { endsInBlock, splitParagraphs } from "../steps/paragraphs.js";
import { locateSteps, STEP_SEPARATOR } from "../steps/split.js";
import {
  asContinuation,
  hasThinking,
  splitAtThinkingTags,
  withOpeningTag,
  withoutThinking,
  withoutThinkingTags,
} from "../steps/thinking.js";
import type { UnusableReason } from "./unusable.js";

/** So many paragraphs of thinking may make up one step, where the first of them say nothing by themselves. */
const MAX_PIECES = 8;

export interface Draft {
  /** The reply so far, with its thinking tags. */
  text: string;
  steps: string[];
  /** Why it goes no further. Undefined while it does. */
  end?: "finished" | UnusableReason | undefined;
}

export const EMPTY: Draft = { text: "", steps: [] };

export interface DraftSetup {
  messages: Message[];
  solver: Player;
  maxSteps: number;
  /** Set for a row whose problem has come before. */
  repeat: number | undefined;
}

/** Each `chain` and `index` gives another sample. A draft that gets no further step has ended. */
export async function extend(writer: DraftSetup, draft: Draft, chain: number, index: number): Promise<Draft> {
  const { solver, messages, repeat } = writer;
  const write = async (text: string, stop?: string): Promise<Sample> => {
    const query: SampleQuery = {
      messages,
      prefix: text,
      stop,
      purpose: "search",
      salt: repeat ? [chain, repeat] : chain,
      first: index,
    };
    const [sample] = await solver.sample({ ...query, ...(hasThinking(text) && { verbatim: true }) });
    return sample!.status === "failed" ? sample! : { ...sample!, text: cleanContinuation(text, sample!, stop) };
  };

  // The stop string also fires on a leading blank line, inside a formula, and after a heading or a tag.
  let written = "";
  for (let pieces = 0; pieces < MAX_PIECES; pieces++) {
    const sample = await write(draft.text + written, STEP_SEPARATOR);
    if (sample.status === "failed") break;
    const found = findFirstStep(written + sample.text, sample.status === "finished", true);
    if (found && !endsInBlock(found.step) && hasContent(found.step)) return withStep(writer, draft, found);
    // To write on without a stop would cost a reasoning model all the rest of its thinking.
    if (sample.status !== "finished" || sample.text.trim() === "" || !hasThinking(draft.text + written + sample.text))
      break;
    written += sample.text + STEP_SEPARATOR;
  }
  const sample = await write(draft.text);
  if (sample.status === "failed") return { ...draft, end: "failed" };
  const found = findFirstStep(sample.text, sample.status === "finished", false);
  if (found) return withStep(writer, draft, found);
  return {
    ...draft,
    end: sample.status === "finished" && withoutThinking(draft.text).trim() === "" ? "empty" : sample.status,
  };
}

/** A server's reasoning parser may put tags around a continuation that its model never wrote. */
function cleanContinuation(
  before: string,
  { text, status }: Extract<Sample, { text: string }>,
  stop: string | undefined,
): string {
  if (before === "") return withOpeningTag(text);
  if (isThinking(before)) return text.replace(/^<think>\n?/, "");
  return withoutThinking(status === "finished" && stop === undefined ? asContinuation(text) : text);
}

function isThinking(text: string): boolean {
  return splitAtThinkingTags(text).at(-1)!.isThinking;
}

/** `text` is all that was written up to the step's end. */
function findFirstStep(
  written: string,
  isFinished: boolean,
  hadStop: boolean,
): { step: string; text: string } | undefined {
  const plain = withoutThinkingTags(written);
  // What ends at the stop string is one paragraph of a solution that has blank lines, so its lines stay together.
  if (hadStop && !plain.includes("\\boxed") && splitParagraphs(plain).length === 1)
    return isFinished ? { step: plain, text: written.trimEnd() } : undefined;
  const [first, second] = locateSteps(written);
  // Of a reply that was cut off, only a step that another follows is whole.
  if (!first || !(isFinished || second)) return undefined;
  // Without the tag that follows its last step, a solver would think on.
  const after = written.slice(first.end, second?.start);
  return { step: first.text, text: written.slice(0, first.end) + (hasThinking(after) ? after.trimEnd() : "") };
}

/** A box inside the thinking ends nothing. */
function withStep({ maxSteps }: DraftSetup, draft: Draft, found: { step: string; text: string }): Draft {
  const thinks = hasThinking(draft.text + found.text);
  const text = draft.text + (thinks ? found.text : found.step) + STEP_SEPARATOR;
  const steps = [...draft.steps, found.step];
  const isAnswer = found.step.includes("\\boxed") && withoutThinking(text).includes("\\boxed");
  return { text, steps, end: isAnswer ? "finished" : steps.length >= maxSteps ? "truncated" : undefined };
}
