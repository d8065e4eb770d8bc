// Characters that a reader cannot see, or cannot tell from others, though a tokenizer can.
import { addsMatch } from "../system/patterns.js";

/** Without the selector that makes a sign an emoji. */
const INVISIBLE = /(?!(?<=\p{Emoji})(?<![\d#*])\uFE0F)[\p{Default_Ignorable_Code_Point}\p{Cf}]|(?![\t\n\r])\p{Cc}/gu;

/** Cyrillic letters, and the Greek ones that mathematics does not use, each with the Latin letter that it looks like. */
const LOOK_ALIKES = "АВЕКМНОРСТУХІЈЅаеорсухіјѕһԁԛԝΑΒΕΖΗΙΚΜΝΟΡΤΥΧοϲɡı";
const LATIN = "ABEKMHOPCTYXIJSaeopcyxijshdqwABEZHIKMNOPTYXocgi";
const LOOK_ALIKE = new RegExp(`[${LOOK_ALIKES}]`, "g");
/** Full-width forms, and the bold, italic and other alphabets of mathematics. */
const RESTYLED = /[\uFF01-\uFF5E\u{1D400}-\u{1D7FF}]/gu;
const OWN_SCRIPT = new RegExp(`(?![${LOOK_ALIKES}])\\p{Script=Cyrillic}|[ğş]|\\p{Script=Greek}{4}`, "u");

/** The text as it looks. */
export function asSeen(text: string): string {
  return text
    .replace(INVISIBLE, "")
    .replace(RESTYLED, (character) => character.normalize("NFKC"))
    .replace(LOOK_ALIKE, (letter) => LATIN[LOOK_ALIKES.indexOf(letter)]!)
    .normalize("NFC");
}

/** Whether a text has more of them than its original. A language that is written in such letters keeps them. */
export function addsHiddenCharacters(text: string, original: string): boolean {
  return addsMatch(INVISIBLE, text, original) || (addsMatch(LOOK_ALIKE, text, original) && !OWN_SCRIPT.test(original));
}
