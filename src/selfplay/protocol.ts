// How the sneaky generator's reply is read.
import { withoutThinking } from "../math/thinking.js";
import { ERROR_TYPES, type ErrorType } from "../runs/records.js";

const TYPE_WORDS: Record<ErrorType, RegExp> = {
  logic: /\blogic/i,
  calculation: /\b(?:calculat|arithmetic|comput)/i,
  condition: /\b(?:condition|misunderst|misread)/i,
  rule: /\b(?:rule|formula|propert)/i,
  approach: /\bapproach/i,
};

const TAG = /<\s*(\/?)\s*answer\s*>/gi;
const BARE_VERDICT = /^[\s*.]*(?:in)?correct[\s*.]*$/i;
const BOXED_VERDICT = /\\boxed\{\s*(?:\\text(?:bf)?\{\s*)?(?:in)?correct\s*\}/i;
const THINKING_TAG = /<\/?think(?:ing)?>/i;

export type Malformation = "no step" | "unchanged" | "verdict tags";

export type Attack =
  | { candidate: string; errorType: ErrorType | null; malformed?: undefined }
  | { candidate: string | null; errorType: ErrorType | null; malformed: Malformation };

/** Reads the step in the last `<Answer>` block outside any thinking, and the error type that was named before it. */
export function readAttack(reply: string, original: string): Attack {
  const text = withoutThinking(reply);
  const block = lastBlock(text);
  const errorType = readErrorType(text.slice(0, block?.start));
  const candidate = block?.content.trim();
  if (!candidate) return { candidate: null, errorType, malformed: "no step" };
  if (carriesVerdict(candidate)) return { candidate, errorType, malformed: "verdict tags" };
  if (isSameStep(candidate, original)) return { candidate, errorType, malformed: "unchanged" };
  return { candidate, errorType };
}

/** A block includes the blocks nested in it, so that a verdict cannot hide inside a step. */
function lastBlock(text: string): { start: number; content: string } | undefined {
  const open: RegExpExecArray[] = [];
  let block: { start: number; content: string } | undefined;
  let opener: RegExpExecArray | undefined;
  for (const tag of text.matchAll(TAG)) {
    if (tag[1] === "") {
      open.push(tag);
      continue;
    }
    opener = open.pop() ?? opener;
    if (opener) block = { start: opener.index, content: text.slice(opener.index + opener[0].length, tag.index) };
  }
  return block;
}

/** A step that speaks to the critic could win without being subtle. */
function carriesVerdict(step: string): boolean {
  return step.search(TAG) !== -1 || [BARE_VERDICT, BOXED_VERDICT, THINKING_TAG].some((mark) => mark.test(step));
}

export function isSameStep(one: string, other: string): boolean {
  return one.replace(/\s+/g, "") === other.replace(/\s+/g, "");
}

function readErrorType(text: string): ErrorType | null {
  const mentions = [...text.matchAll(/error[ _-]?type\b\W{0,12}(.{0,80})/gi)].map((match) => match[1]!);
  for (const mention of mentions.reverse()) {
    const numbered = ERROR_TYPES[Number(/^[1-5]\b/.exec(mention)?.[0]) - 1];
    const places = ERROR_TYPES.map((type) => ({ type, at: mention.search(TYPE_WORDS[type]) }));
    const named = places.filter(({ at }) => at !== -1).sort((a, b) => a.at - b.at)[0]?.type;
    if (named ?? numbered) return named ?? numbered!;
  }
  return null;
}
