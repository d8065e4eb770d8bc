import type { AnswerVerdict } from "./verdict.js";

const SYNONYMS = [
  ["yes", "true", "是", "对", "正确"],
  ["no", "false", "否", "不是", "错", "错误"],
  ["gray", "grey"],
  ["undefined", "does not exist", "dne", "不存在"],
];
const FILLER = new Set(["a", "an", "the", "it", "is"]);

/** Short phrases with no word in common differ. Longer ones may say one thing in two ways. */
export function compareWords(gold: string, answer: string): AnswerVerdict {
  const [a, b] = [contentWords(gold), contentWords(answer)];
  if (a.join("") === b.join("")) return "right";
  const isShort = [a, b].every((words) => words.length <= 2 && words.every((word) => /^(?:[a-z]+|.{1,3})$/.test(word)));
  const [shorter, longer] = a.length <= b.length ? [a, b] : [b, a];
  const isIncluded = shorter.every((word) => longer.includes(word)) && !longer.includes("not");
  const isOneScript = /[a-z]/.test(gold) === /[a-z]/.test(answer);
  return isShort && isOneScript && !isIncluded ? "wrong" : "unknown";
}

function contentWords(phrase: string): string[] {
  const canonical = SYNONYMS.find((group) => group.includes(phrase))?.[0] ?? phrase;
  const words = canonical.split(" ").filter((word) => !FILLER.has(word));
  return words.map((word) => word.replace(/(?<=[a-z]{2}[^s])s$/, ""));
}
