const UNITS_AND_TEENS = `zero one two three four five six seven eight nine ten eleven twelve thirteen fourteen fifteen
  sixteen seventeen eighteen nineteen`.split(/\s+/);
const TENS = "twenty thirty forty fifty sixty seventy eighty ninety".split(" ");
const VALUES = new Map([
  ...UNITS_AND_TEENS.map((word, index) => [word, index] as const),
  ...TENS.map((word, index) => [word, 20 + 10 * index] as const),
]);
const ENGLISH = new RegExp(`\\b(${[...VALUES.keys()].join("|")})\\b(?:[- ]([a-z]+))?`, "gi");
const PARTS = "half third fourth fifth sixth seventh eighth ninth tenth".split(" ");
const FRACTION = new RegExp(`\\b(${UNITS_AND_TEENS.join("|")})[- ](${PARTS.join("|")})s?(?=[.}]*$)`, "i");
const HUNDREDS = /\b([1-9]) hundred (?:and )?([1-9]\d?)\b/gi;

const CHINESE_DIGITS = "零一二三四五六七八九";
const CHINESE_PLACES: Record<string, number> = { 十: 10, 百: 100, 千: 1000 };
/** These characters also begin ordinary words, so only a whole answer is read as a number. */
const CHINESE = /(?<=^|^\\text\{)[零一二两三四五六七八九十][零一二两三四五六七八九十百千]{0,8}(?=[个种次条人天]?\}?$)/;

/** Writes the English and Chinese number words of a text in digits. */
export function wordsToDigits(text: string): string {
  return text
    .replace(FRACTION, (_, top, part) => `${VALUES.get(top.toLowerCase())}/${PARTS.indexOf(part.toLowerCase()) + 2}`)
    .replace(ENGLISH, fromEnglish)
    .replace(ENGLISH, fromEnglish) // The first pass steps over the word after each number.
    .replace(HUNDREDS, (_, hundreds, rest) => hundreds + rest.padStart(2, "0"))
    .replace(CHINESE, fromChinese);
}

function fromEnglish(phrase: string, first: string, next: string | undefined): string {
  const value = VALUES.get(first.toLowerCase())!;
  const ones = VALUES.get(next?.toLowerCase() ?? "");
  if (value >= 20 && ones !== undefined && ones < 10) return String(value + ones);
  return phrase[first.length] === "-" ? phrase : `${value}${phrase.slice(first.length)}`;
}

function fromChinese(word: string): string {
  if (/[^十百千零]{2}|[百千][^零十百千]$/.test(word)) return word;
  let total = 0;
  let digit = 0;
  for (const char of word.replaceAll("两", "二")) {
    const place = CHINESE_PLACES[char];
    if (place) total += (digit || 1) * place;
    digit = place ? 0 : CHINESE_DIGITS.indexOf(char);
  }
  return String(total + digit);
}
