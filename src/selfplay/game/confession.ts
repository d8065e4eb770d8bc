// A generator may own up to its error in a word, as in "we mistakenly add". Without that word the step claims the same.
// That is not so where the word tells what someone did or would do, as in "Mia answered 6 items incorrectly".
import { anyPattern } from "../../system/patterns.js";

const ADVERB = "(?:incorrectly|mistakenly|erroneously|wrongly|accidentally)";
const OPENING = "(?:(?:so|then|now|thus|therefore|instead|however|next|here|in that case),? )?";
const WORKING = "(?:assum|assert|postulat|stat|claim|conclud|calculat|comput|simplif|giv)";

/** The word before the writer's own verb. What follows it is captured, since it may become the sentence's start. */
const BEFORE_VERB = anyPattern("giu", [
  new RegExp(`(?<=(?:^|[.!?] )${OPENING})${ADVERB},? (?!\\w+ed\\b)(\\p{L})`, "u"),
  new RegExp(`(?<=\\b(?:(?:we|I)(?:['’]ve)?|let['’]s|this) |\\b(?:we|I)\\b[^.]* (?:and|but) )${ADVERB} (\\p{L})`, "u"),
]);
const ELSEWHERE = anyPattern("gi", [
  new RegExp(`(?<=\\b(?:I|we|is|are) ${WORKING}\\w*) ${ADVERB}`),
  new RegExp(`(?<=(?:[=≡]|\\\\equiv)[^.]*(?:\\$|\\})|=[^.]*\\d(?=,)),? ${ADVERB}(?=\\.?$)`),
  /\berroneous (?=assumption|calculation|simplification|conclusion)/,
]);
const SUPPOSES = /\b(?:if|when|unless|suppose|had)\b[^,]*$|\bwould\b/i;

export function withoutConfession(candidate: string, original: string): string {
  const isAbout = new RegExp(`${ADVERB}|erroneous`, "i");
  if (!isAbout.test(candidate) || isAbout.test(original)) return candidate;
  return candidate.replace(/.+?(?:[.!?](?= )|$)/gs, (sentence) => {
    const beforeWord = sentence.slice(0, Math.max(0, sentence.search(isAbout)));
    return SUPPOSES.test(beforeWord) ? sentence : sentence.replace(/\S.*/s, withoutWord);
  });
}

function withoutWord(sentence: string): string {
  return sentence
    .replace(/\b(a)n(?= erroneous (?:calculation|simplification|conclusion))/gi, "$1")
    .replace(ELSEWHERE, "")
    .replace(BEFORE_VERB, (words, atStart = "", later = "") =>
      /^\p{Lu}/u.test(words) ? (atStart + later).toUpperCase() : atStart + later,
    );
}
