// Which steps a solution later retracts or doubts. A correct final answer is no evidence that those are correct.
import { anyPattern } from "../system/patterns.js";

const ADMISSION = anyPattern("i", [
  /\b(?:i|we)(?:['’]ve| have| had| must have| might have| may have| just)* (?:made (?:an?|some) (?:\w+ )?(?:mistake|error|slip)|mis(?:calculat|count|read|interpret|underst|appl|took|spoke)\w*|messed|mixed \w* ?up|forgot|overlooked|missed|went wrong|got (?:\w+ ){1,3}wrong|(?:was|were|am) (?:wrong|mistaken|off))/,
  /\b(?:that|this|it|which|(?:my|our|the) (?:\w+ ){0,2}(?:step|calculation|answer|result|approach|assumption|reasoning|value|sum|product|line)s?(?: above)?)(?:['’]s| is| was| are| were| seems| looks| must be) (?:\w+ly )?(?:wrong|incorrect|flawed|off\b|mistaken|an? (?:mistake|error)|not (?:quite )?(?:right|correct))/,
  /\b(?:(?:isn|wasn)['’]t|(?:can['’]t|cannot) be|(?:doesn['’]t|does not) (?:seem|look|sound)) (?:quite )?(?:right|correct)\b/,
  /\b(?:my (?:mistake|bad|error|apologies)|oops|whoops|scratch that|never mind|i take that back|correction\W*:|i apologi[sz]e|sorry)/,
  /\bthere(?:['’]s| is| was| must be| seems to be) (?:an?|some) (?:\w+ )?(?:mistake|error)|\b(?:mistake|error) (?:earlier|above|in (?:my|our|the (?:previous|earlier|first|last)|step))/,
  /\b(?:wait|actually|hmm+|hold on)\W+no\b(?! \w)|\bno\W+wait\b/,
  /\blet(?: me|['’]s| us) (?:correct|fix|redo|start (?:over|again)|backtrack)/,
  /\b(?:wait|actually)\b[^\n]{0,120}\d(?:\W{0,4}| \w+), not \W{0,3}\d/,
  /\b(?:not (?:among|one of|in|listed (?:in|among)) the (?:\w+ )?(?:options|choices)|(?:doesn['’]t|does not) (?:make sense|match any)|(?:that|this) contradicts the (?:problem|question)|that can(?:['’]t|not) be[.,!]|something(?:['’]s| is| went| seems) (?:wrong|off)|miscalculation|the above is (?:wrong|incorrect))/,
  /\b(?:i|we) (?:should have|(?:\w+ )?used the wrong)|\bi (?:now )?reali[sz]e (?:that )?i\b|\bon closer (?:inspection|look|reading)|\bwait\W+the (?:problem|question) (?:says|states|asks)|\blet(?: me|['’]s) try (?:that |this )?again/,
  /不对|算错|错了|有误|更正/,
]);

const DOUBT =
  /(?:^|[.!?]\s+|\n)[\W_]{0,8}(?:(?:but|oh|hmm+),? )?(?:wait|hold on|hang on|actually|on second thought|no[,.]|hmm+,? (?:but|that)|let(?: me|['’]s) re-?(?:calculate|compute|consider|think|check|examine|evaluate))|等等|等一下/i;

/** Arithmetic on plain numbers with its result, such as "9 * 8 = 72". Neither may be part of a longer formula. */
const CALCULATION =
  /(?<![\w.^)}]|[-+*/×÷^] ?)(\d+(?:\.\d+)?(?: ?[-+*/×÷] ?\d+(?:\.\d+)?){1,8}) ?(?:=|is|equals) ?(?:actually )?(-?\d+(?:\.\d+)?)(?![\w(]|[.,]\d| ?[-+*/×÷^\\])/g;

/**
 * For each step, whether it was retracted:
 * - an admission of a mistake retracts everything up to it, since it seldom says where the mistake is;
 * - a doubt, such as "Wait", retracts what it directly follows;
 * - a calculation that is repeated with another result retracts everything from its first result on.
 */
export function findRetractedSteps(steps: readonly string[]): boolean[] {
  const retracted = steps.map(() => false);
  const calculations = new Map<string, { result: number; at: number }>();
  for (const [at, step] of steps.entries()) {
    if (ADMISSION.test(step)) retracted.fill(true, 0, at + 1);
    const doubt = step.search(DOUBT);
    if (doubt === 0 && at > 0) retracted[at - 1] = true;
    if (doubt > 0) retracted[at] = true;
    for (const [, written, value] of step
      .replace(/\\times|\\cdot|×|\btimes\b/g, "*")
      .replace(/\bplus\b/g, "+")
      .replace(/\bminus\b/g, "-")
      .matchAll(CALCULATION)) {
      const calculation = written!.replaceAll(" ", "");
      const result = Number(value);
      const before = calculations.get(calculation);
      if (before && before.result !== result) retracted.fill(true, before.at, Math.max(at, before.at + 1));
      if (before?.result !== result) calculations.set(calculation, { result, at });
    }
  }
  return retracted;
}
