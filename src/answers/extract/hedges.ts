// Words around a value that keep it from being the reply's one answer.
import { findMentions } from "./mentions.js";

const FILLER =
  "(?: (?:be|is|equal|equals|to|exactly|simply|just|necessarily|really|actually|even|the|answer|option|choice|think|it|it['’]s|that|going|about|say))*:?";
const NEGATION = String.raw`(?:\b(?:not|never|cannot|no longer|neither|nor|other than|anything but|except|unlikely|wrong to|different from|differs from)|n['’]t|≠|\\neq?\b|(?<!\d)!=|不是|不等于|不为)`;
const BOUND = String.raw`(?:\b(?:at (?:most|least)|(?:more|less|fewer|greater|smaller|larger|bigger|higher|lower) than(?: or equal to)?|(?<!\b(?:add|sum|round|come)\w* (?:\w+ )?)up to|(?:is|be) (?:over|under|above|below)|exceeds?|either)|(?:[<≤≥]|(?<![=-]|<\/?[a-z]{1,6})>)=?|\\[lg]eq?\b|至[多少]|最[多少]|[大小]于|不超过)`;
const OPENING = String.raw`[\s*$(]*(?:\\[([])?\s*$`;

const NEGATED = new RegExp(`${NEGATION}${FILLER}${OPENING}`, "i");
const BOUNDED = new RegExp(`(?:${BOUND}|(?:^|[.!?] )or(?: else| maybe| perhaps)?)${FILLER}${OPENING}`, "i");
const TAKEN_BACK =
  /^[\s*$)]*(?:\\[)\]])?,?(?: [a-z]+)? ?(?:or (?:more|less|fewer|greater|higher|lower|above|below|something)\b|at (?:most|least)\W*$|(?:is|would be|was) (?:not\b|wrong|incorrect|impossible)|isn['’]t\b|(?:cannot|can['’]t) be\b)/i;
/** A sentence that offers another answer beside the one before it. */
const OTHER_OFFER =
  /^[\s*$).,;!]*(?:\\[)\]])?[\s.,;!(]*(?:or\b|alternatively,? (?:it|the answer|maybe|(?=\W?\d+\W*$))|maybe|perhaps|possibly|(?:but |though |however,? )?(?:it|the answer) (?:could|might|may)\b)([^\n]{1,120})/i;
const CONTEXT = 60;

/** The value at this place with the words that negate it or make it a bound, if there are such. */
export function findHedgedPhrase(text: string, start: number, end: number, isMarked: boolean): string | undefined {
  const before = text.slice(Math.max(0, start - CONTEXT), start);
  // "It takes at least \boxed{5} moves" answers a question about the fewest.
  const mayBeBound = !isMarked || /\banswer (?:is|must be)[\w ]{0,24}\W*$/i.test(before);
  const opening = NEGATED.exec(before) ?? (mayBeBound ? BOUNDED.exec(before) : null);
  const closing = TAKEN_BACK.exec(text.slice(end, end + CONTEXT))?.[0] ?? "";
  if (!opening && closing === "") return undefined;
  return `${opening?.[0] ?? ""}${text.slice(start, end)}${closing}`.trim();
}

/** The values and option letters that the text right after an answer offers in its place. */
export function findOtherOffers(after: string): string[] {
  const offer = OTHER_OFFER.exec(after)?.[1]?.split(/(?<=[.!?]) /, 1)[0];
  if (!offer) return [];
  const letters = offer.match(/(?<![\w\\])[A-J](?![\w'’]| (?!or|and|is)[a-z])/g) ?? [];
  return [...findMentions(offer).map(({ text }) => text), ...letters];
}
