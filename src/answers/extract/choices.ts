// The option that a reply to a multiple-choice problem settles on, where no box or phrase marks it as the answer.
import { findOtherOffers } from "./hedges.js";
import { lastMatches } from "./matches.js";

export interface Choice {
  /** Its letter, with the option's text if the reply gives that. */
  answer: string;
  /** Roughly where the reply names it. */
  start: number;
  /** It has the reply's last line to itself. */
  isAlone: boolean;
  /** The other letters that the reply chooses, or offers right after this one. */
  otherLetters: string[];
}

const WINDOW = 600;
const DECORATION = /\\(?:text|math)\w*|\\[()[\]]|[*_$`{}]/g;

/** `B`, `(B).` or `Option B`, perhaps followed by the option's text. */
const LINE =
  /^[#> ]*(?:(?:option|choice):? ?)?(?:\(?([A-J])\)?\.?|(?:\(([A-J])\)|([A-J])[.):]| ?([A-J]) [-–—]) (.{1,300}))$/i;
const OPTION_LINE = /^\W*(?:(?:[Oo]ption|[Cc]hoice) )?\(?[A-J](?:[.):]| [-–—] |\W*$)/;
/** A line that leads up to a letter without choosing it. */
const LEADS_TO_OTHER =
  /(?:^\W*[A-J]|\b(?:eliminate|exclude|rule out|not|wrong|incorrect|(?:could|might|may) be|or))[ :]*$/;
/** What may follow a letter in a sentence: the option's text, or more letters. */
const OPTION_TEXT = /^\)? \(([^()\n]{1,80})\)|^[.:] ([^.\n]{1,80})\.?$/;
const LETTER_LIST = /^(?:,? (?:or )?[A-J]\b(?! [a-z]{3}))+/;

/** After a letter, these show that it is no article, pronoun or variable. */
const LETTER = String.raw`\(?(?<letter>[A-J])(?:\)|(?=[.,:;!](?:\s|$)| *$| [-–(]| (?:is|because|since|as|or|and)\b))`;
const OPTION = "(?:[Oo]ption|OPTION|[Cc]hoice)[ :]*";
const CHOOSES = [
  String.raw`(?:\b[Aa]nswer|\bANSWER|\bAns|\bANS|\b[Ss]olution|\b(?:[Cc]orrect|best|right|closest) (?:[Oo]ption|[Cc]hoice|one))(?: is| IS| would be|[ :=.-])[ :=-]*(?:${OPTION})?${LETTER}`,
  String.raw`\b(?:go with|choose|select|pick|corresponds? (?:to|with)|match(?:es|ing)?|which is|it is|it['’]s|leaves|[Hh]ence,?|[Tt]herefore,?|[Tt]hus,?|[Ss]o,?)(?: the)? (?:${OPTION}${LETTER}|(?=\([A-J]\)\W*$)${LETTER.replace("<letter>", "<bracketed>")})`,
  String.raw`(?:\b(?:go with|choose|select|pick)|(?:[,;.]|but) [Ii]t(?: is|['’]s)|^(?:Hence|Therefore|Thus|So),?(?= \(?[A-J]\W*$)) ${LETTER}`,
  String.raw`(?<![\w=+*/^-] ?(?<!(?:ption|hoice|ence|fore|hus|[Ss]o|that|think) ))\(?\b(?<letter>[A-J])\)?(?: \([^()\n]{1,80}\))? (?:is|must be) (?:the )?(?:correct|right|best|answer)\b(?! (?:angle|triangle|only|if|when))`,
  String.raw`(?:^|[.:] |\()${OPTION}${LETTER}(?=[.)]*\s*$(?![^]))`,
].map((source) => new RegExp(source, "dgm"));

const REJECTS =
  /^\W*(?:is |would be |seems )?(?:not\b|isn['’]t|incorrect|wrong|false|invalid|eliminated|ruled out|(?:does|can)(?: ?not|n?['’]t))|\b(?:is|are) (?:incorrect|wrong|not correct)\b/i;
const NEGATION = /\b(?:not|never|neither|nor|if|whether|unless)\b[^.,;:\n]*$|n['’]t[^.,;:\n]*$/i;

/** `text` is a reply without its thinking. */
export function findChoice(text: string): Choice | undefined {
  const offset = Math.max(0, text.length - WINDOW);
  const end = text.slice(offset);
  if (!/(?<![A-Za-z])[A-J](?![A-Za-z])/.test(end)) return undefined;
  const lines = end.split("\n").filter((line) => line.trim() !== "");
  const lastLine = plain(lines.at(-1)!);
  const alone = LINE.exec(lastLine);
  const letter = alone?.slice(1, 5).find(Boolean);
  const optionText = alone?.[5];
  const before = lines.slice(0, -1).map(plain);
  const endsList = before.slice(-2).some((line) => OPTION_LINE.test(line));
  const isOther = optionText ? endsList || REJECTS.test(optionText) : LEADS_TO_OTHER.test(before.at(-1) ?? "");
  if (!letter || !/[A-J]/.test(letter) || isOther) return findInProse(lines.map(plain).join("\n"), text.length);
  const start = text.length - lines.at(-1)!.length;
  return { answer: withText(letter, optionText), start, isAlone: !optionText, otherLetters: [] };
}

/** `prose` is the end of a text that has `length` characters. */
function findInProse(prose: string, length: number): Choice | undefined {
  const byPattern = CHOOSES.map((pattern) =>
    lastMatches(prose, pattern, 2).filter((match) => !isRejected(prose, match)),
  );
  const [last] = byPattern.flat().sort((a, b) => b.index - a.index);
  if (!last) return undefined;
  const { letter, bracketed } = last.indices!.groups!;
  const after = prose.slice((letter ?? bracketed)![1]);
  const alike = byPattern.find((matches) => matches.includes(last))!;
  const listed = LETTER_LIST.exec(after)?.[0].match(/[A-J]/g) ?? [];
  return {
    answer: withText(readLetter(last), OPTION_TEXT.exec(after)?.slice(1).find(Boolean)),
    start: length - (prose.length - last.index),
    isAlone: false,
    otherLetters: [...alike.map(readLetter), ...listed, ...findOtherOffers(after)].filter(
      (one) => one !== readLetter(last),
    ),
  };
}

function readLetter({ groups }: RegExpExecArray): string {
  return (groups!.letter ?? groups!.bracketed)!;
}

function withText(letter: string, optionText: string | undefined): string {
  return optionText ? `(${letter}) ${optionText}` : letter;
}

function isRejected(prose: string, { index, 0: words }: RegExpExecArray): boolean {
  const [rest = ""] = prose.slice(index + words.length).split(/[.;,\n]/, 1);
  const startsClause = /^(?:[,;.]|but)/.test(words);
  return (!startsClause && NEGATION.test(prose.slice(Math.max(0, index - 40), index))) || REJECTS.test(rest);
}

function plain(line: string): string {
  return line
    .replace(/(?<=choice|option)_/gi, " ")
    .replace(DECORATION, "")
    .trim();
}
