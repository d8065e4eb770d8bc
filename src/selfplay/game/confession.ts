// A generator may own up to its error in a word, as in "we mistakenly add". Without that word the step claims the same.
// That is not so where the word tells what someone did or would do, as in "Mia answered 6 items incorrectly".
import { anyPattern } from "../../system/patterns.js";

const ADVERB = "(?:incorrectly|mistakenly|erroneously|wrongly|accidentally)";
const OPENING = "(?:(?:so|then|now|thus|therefore|instead|however|next|here|in that case),? )?";
const CLAIMING_VERB = "(?:assum|assert|postulat|stat|claim|conclud|calculat|comput|simplif|giv)";

/** The word before the writer's own verb. What follows it is captured, since it may become the sentence's start. */
const BEFORE_VERB = anyPattern("giu", [
  new RegExp(`(?<=(?:^|[.!?] )${OPENING})${ADVERB},? (?!\\w+ed\\b|(?!${CLAIMING_VERB})\\w+ing\\b)(\\p{L})`, "u"),
  new RegExp(`(?<=\\b(?:(?:we|I)(?:['’]ve)?|let['’]s|this) |\\b(?:we|I)\\b[^.]* (?:and|but) )${ADVERB} (\\p{L})`, "u"),
]);
const IN_OR_AFTER_CLAIM = anyPattern("gi", [
  new RegExp(
    `(?<=\\b(?:I|we) ${CLAIMING_VERB}\\w*) ${ADVERB}|(?<=\\b(?:is|are) ${CLAIMING_VERB}\\w*) ${ADVERB}(?= as| to be|:)`,
  ),
  new RegExp(`,? ${ADVERB}(?=\\.?$)(?<=(?:[=≡]|\\\\equiv)[^.]*(?:[$}],?|\\d,) \\w+)`),
  /(?<=\b(?:an?|the|this|our) )erroneous (?=assumption|calculation|simplification|conclusion)/,
]);
/** Before the word, these make it part of what the step claims. */
const MAKES_IT_A_CLAIM = /\b(?:if|when|unless|suppose|had)\b[^,]*$|\b(?:would|probability|chance|answer(?:ed|s))\b/i;

export function withoutConfession(candidate: string, original: string): string {
  const confession = new RegExp(`${ADVERB}|erroneous`, "i");
  if (!confession.test(candidate) || confession.test(original)) return candidate;
  return candidate.replace(/.+?(?:[.!?](?= )|$)/gs, (sentence) => {
    const beforeWord = sentence.slice(0, Math.max(0, sentence.search(confession)));
    return MAKES_IT_A_CLAIM.test(beforeWord) ? sentence : sentence.replace(/\S.*/s, withoutWord);
  });
}

function withoutWord(sentence: string): string {
  return sentence
    .replace(/\b(a)n(?= erroneous (?:calculation|simplification|conclusion))/gi, "$1")
    .replace(IN_OR_AFTER_CLAIM, "")
    .replace(BEFORE_VERB, (words, atStart = "", later = "") =>
      /^\p{Lu}/u.test(words) ? (atStart + later).toUpperCase() : atStart + later,
    );
}
