// A right solution as the game sees it: its steps, which of them may be attacked, and the text around them.
import { lastAnswerStep } from "../../answers/index.js";
import type { Game } from "../../runs/format/records.js";
import { hasChatTokens } from "../../steps/chat-tokens.js";
import { splitParagraphs } from "../../steps/paragraphs.js";
import { findRetractedSteps } from "../../steps/retractions.js";
import { withoutRunOn } from "../../steps/run-on.js";
import { buildPrefix, locateSteps, STEP_SEPARATOR } from "../../steps/split.js";
import { withOpeningTag, withoutThinking } from "../../steps/thinking.js";
import { onlyStatesAnswer } from "./answer-only.js";

export interface AttackableSolution {
  steps: string[];
  /** The text before each step, and at last the text after them all. Left out where blank lines are to be used. */
  gaps?: string[] | undefined;
  /** The places of the steps that may be attacked. */
  attackable: number[];
  /** The place of the step that ends it. */
  last: number;
}

const BARE_LETTER = /^\W*(?:(?:[Oo]ption|[Cc]hoice)[ _]|\\\w+\W+)*\(?[A-J]\W*$/;

/** A step may be attacked if it has content, was never taken back, and does not come after the final answer. */
export function cutByContent(written: string): AttackableSolution {
  const text = withOpeningTag(withoutRunOn(written));
  const located = locateSteps(text);
  const steps = located.map((step) => step.text);
  const answered = lastAnswerStep(steps);
  const last = answered === -1 ? located.findLastIndex(({ hasContent }) => hasContent) : answered;
  const withdrawn = findRetractedSteps(steps);
  return {
    steps,
    gaps: [0, ...located.map(({ end }) => end)].map((start, at) => text.slice(start, located[at]?.start)),
    attackable: located.flatMap((step, at) =>
      at <= last && step.hasContent && !withdrawn[at] && !hasChatTokens(step.text) && !BARE_LETTER.test(step.text)
        ? at
        : [],
    ),
    last,
  };
}

export function withoutAnswerSteps(solution: AttackableSolution, problem: string): AttackableSolution {
  const { steps, attackable } = solution;
  const isAnswerStep = (at: number): boolean => onlyStatesAnswer(steps[at]!, [problem, ...steps.slice(0, at)]);
  return { ...solution, attackable: attackable.filter((at) => !isAnswerStep(at)) };
}

/** For a run that began with this rule: any paragraph may be attacked, and only `<think>` hides one. */
export function cutByParagraph(text: string): AttackableSolution {
  return withAllAttackable(splitParagraphs(/<\/?think(?:ing)?>/i.test(text) ? withoutThinking(text) : text));
}

export function withAllAttackable(steps: string[]): AttackableSolution {
  return { steps, attackable: [...steps.keys()], last: steps.length - 1 };
}

/** What stands around the steps up to number `at`, unless that is blank lines alone. The last leads to the next step. */
export function separatorsUpTo({ gaps }: AttackableSolution, at: number): string[] | undefined {
  if (!gaps) return undefined;
  // It ends in a line break, or the solver could continue inside the step, and turn a final 4 into 48.
  const separators = [...gaps.slice(0, at + 1), /^\s*\n/.exec(gaps[at + 1]!)?.[0] ?? STEP_SEPARATOR];
  return separators.every((text, place) => text === (place === 0 ? "" : STEP_SEPARATOR)) ? undefined : separators;
}

/** The solver's own characters up to the attacked step, with `step` in its place. */
export function prefixWith({ prefix, separators }: Pick<Game, "prefix" | "separators">, step: string): string {
  const steps = [...prefix, step];
  return separators ? separators[0] + steps.map((text, at) => text + separators[at + 1]).join("") : buildPrefix(steps);
}
