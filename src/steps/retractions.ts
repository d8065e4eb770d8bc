// Which steps a solution later retracts or doubts. A correct final answer is no evidence that those are correct.
import { anyPattern } from "../system/patterns.js";

/** These correct what was just said. */
const SLIP = anyPattern("i", [
  /\b(?:wait|actually|hmm+|hold on)\W+no\b(?! \w)|\bno\W+wait\b|\bscratch that|\bnever mind|\bi take that back/,
  /\b(?:wait|actually)\b[^\n]{0,120}\d(?:\W{0,4}| \w+), not \W{0,3}\d/,
]);

/** These do not say where the mistake lies. */
const ADMISSION = anyPattern("gi", [
  /\b(?:i|we)(?:['’]ve| have| had| must have| just)* (?:made (?:an?|some) (?:\w+ )?(?:mistake|error|slip|miscalculation)|mis(?:calculat|count|read|interpret|underst|appl|took|spoke)\w*|messed|mixed \w* ?up|forgot|overlooked|missed|went wrong|got (?:\w+ ){1,3}wrong|(?:was|were|am) (?:wrong|mistaken|off))/,
  /\b(?:that|this|it|which|(?:my|our|the) (?:\w+ ){0,2}(?:step|calculation|answer|result|approach|assumption|reasoning|value|sum|product|line)s?(?: above)?)(?:['’]s| is| was| are| were| seems| looks| must be) (?:\w+ly )?(?:wrong|incorrect|flawed|off\b|mistaken|an? (?:mistake|error|miscalculation)|not (?:quite )?(?:right|correct))/,
  /\b(?:(?:isn|wasn)['’]t|(?:can['’]t|cannot) be|(?:doesn['’]t|does not) (?:seem|look|sound)) (?:quite )?(?:right|correct)\b/,
  /\b(?:my (?:mistake|bad|error|apologies)|oops|whoops|correction\W*:|i apologi[sz]e|sorry)/,
  /\bthere(?:['’]s| is| was| must be| seems to be) (?:an?|some) (?:\w+ )?(?:mistake|error|miscalculation)|\b(?:mistake|error) (?:earlier|above|in (?:my|our|the (?:previous|earlier|first|last)|step))/,
  /\blet(?: me|['’]s| us) (?:correct|fix|redo|start (?:over|again)|backtrack)/,
  /\b(?:not (?:among|one of|in|listed (?:in|among)) the (?:\w+ )?(?:options|choices)|(?:doesn['’]t|does not) (?:make sense|match any)|(?:that|this) contradicts the (?:problem|question)|that can(?:['’]t|not) be[.,!]|something(?:['’]s| is| went| seems) (?:wrong|off)|the above is (?:wrong|incorrect))/,
  /\b(?:i|we) (?:should have|(?:\w+ )?used the wrong)|\bi (?:now )?reali[sz]e (?:that )?i\b|\bon closer (?:inspection|look|reading)|\bwait\W+the (?:problem|question) (?:says|states|asks)|\blet(?: me|['’]s) try (?:that |this )?again/,
  /不对|算错|错了|有误|更正/,
]);

/** Earlier in its sentence, these make an admission a mere possibility, or deny it. */
const ONLY_SUPPOSED =
  /\b(?:make sure|making sure|ensure|in case|whether|if|unless|(?:check|verify|confirm) (?:that|for)|(?:don['’]t|do not) (?:think|see|believe)|(?:haven|didn)['’]t)\b[^.,!?\n]*$|\b(?:no|any) $/i;

const DOUBT =
  /(?:^|[.!?]\s+|\n)[\W_]{0,8}(?:(?:but|oh|hmm+),? )?(?:wait|hold on|hang on|actually|on second thought|no[,.]|hmm+,? (?:but|that)|let(?: me|['’]s) re-?(?:calculate|compute|consider|think|check|examine|evaluate))|等等|等一下/i;
/** A doubt that only announces a check takes nothing back. What the check finds may. */
const ANNOUNCES_CHECK =
  /^[^.!?\n]{0,40}\b(?:(?:let(?: me|['’]s)|i should|i['’]ll|i will) (?:just |quickly |also )?(?:double-check|check|verify|confirm|make sure)|just to (?:be|make) sure)/i;

/** Arithmetic on plain numbers with its result, such as "9 * 8 = 72". Neither may be part of a longer formula. */
const CALCULATION =
  /(?<![\w.^)}]|[-+*/×÷^] ?)(\d+(?:\.\d+)?(?: ?[-+*/×÷] ?\d+(?:\.\d+)?){1,8}) ?(?:=|is|equals) ?(?:actually )?(-?\d+(?:\.\d+)?)(?![\w(]|[.,]\d| ?[-+*/×÷^\\])/g;
const NUMBER = /\d+(?:\.\d+)?/g;
const STATES_RESULT = /=|\b(?:is|are|was|were|be|has|have|gets?|gives?|equals?)\b/;
const LOOKS_BACK = /\b(?:earlier|previous|before|initially|originally|instead of|not)\b/i;

/**
 * For each step, whether it was retracted:
 * - a doubt or a slip, such as "Wait, no", retracts what it directly follows;
 * - an admission of a mistake does too, and also each earlier step that the solution does not go on to confirm;
 * - a calculation that is repeated with another result retracts everything from its first result on.
 */
export function findRetractedSteps(steps: readonly string[]): boolean[] {
  const retracted = steps.map(() => false);
  let lastAdmission = -1;
  for (const [at, step] of steps.entries()) {
    const admits = admitsMistake(step);
    const slip = step.search(SLIP);
    const doubt = findDoubt(step);
    if (admits) lastAdmission = at;
    if (admits || slip !== -1 || doubt > 0) retracted[at] = true;
    const followsOtherStep = doubt === 0 || admits || (slip !== -1 && !/\d|=/.test(step.slice(0, slip)));
    if (followsOtherStep && at > 0) retracted[at - 1] = true;
  }
  if (lastAdmission !== -1) retractUnconfirmed(steps, lastAdmission, retracted);
  retractRecalculated(steps, retracted);
  return retracted;
}

function admitsMistake(step: string): boolean {
  return [...step.matchAll(ADMISSION)].some(
    ({ index }) => !ONLY_SUPPOSED.test(step.slice(Math.max(0, index - 120), index)),
  );
}

/** Where the step's first doubt is, or -1. */
function findDoubt(step: string): number {
  const at = step.search(DOUBT);
  return at !== -1 && ANNOUNCES_CHECK.test(step.slice(at).replace(/^\W+/, "")) ? -1 : at;
}

/** A step is confirmed if it states a result, and the steps that stand after the admission use all of its numbers again. */
function retractUnconfirmed(steps: readonly string[], admission: number, retracted: boolean[]): void {
  const standing = steps.filter((step, at) => at > admission && !retracted[at] && !LOOKS_BACK.test(step));
  const usedAgain = new Set(standing.flatMap((step) => step.match(NUMBER) ?? []));
  for (const [at, step] of steps.slice(0, admission).entries())
    if (!STATES_RESULT.test(step) || !step.match(NUMBER)?.every((number) => usedAgain.has(number)))
      retracted[at] = true;
}

function retractRecalculated(steps: readonly string[], retracted: boolean[]): void {
  const calculations = new Map<string, { result: number; at: number }>();
  for (const [at, step] of steps.entries()) {
    const inSigns = step
      .replace(/\\times|\\cdot|×|\btimes\b/g, "*")
      .replace(/\bplus\b/g, "+")
      .replace(/\bminus\b/g, "-");
    for (const [, written, value] of inSigns.matchAll(CALCULATION)) {
      const calculation = written!.replaceAll(" ", "");
      const result = Number(value);
      const before = calculations.get(calculation);
      if (before && before.result !== result) retracted.fill(true, before.at, Math.max(at, before.at + 1));
      if (before?.result !== result) calculations.set(calculation, { result, at });
    }
  }
}
