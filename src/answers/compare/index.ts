import { withBudget } from "../expression/budget.js";
import { contains, isConstant, type Node } from "../expression/node.js";
import { type ParsedAnswer, parseAnswer } from "../parse-answer.js";
import { compareLiterals, namesBase } from "./literals.js";
import { compareNodes } from "./nodes.js";
import { type AnswerVerdict, any, doubtful, rightIf } from "./verdict.js";

const INTEGER = /^-?\d+$/;

/** Whether two bare answers have the same value. */
export function compareBare(gold: string, answer: string): AnswerVerdict {
  if (gold === "" || answer === "") return "unknown";
  if (gold === answer) return "right";
  if (INTEGER.test(gold) && INTEGER.test(answer)) return rightIf(canonical(gold) === canonical(answer));
  const [a, b] = [parseAnswer(gold), parseAnswer(answer)];
  return withBudget(() => compareParsed(a, b)) ?? "unknown";
}

function canonical(integer: string): string {
  return integer.replace(/^(-?)0+/, "$1").replace(/^-$/, "");
}

function compareParsed(gold: ParsedAnswer, answer: ParsedAnswer): AnswerVerdict {
  if (gold.text === "" || answer.text === "") return "unknown";
  if (gold.choice && answer.choice) return rightIf(gold.choice === answer.choice);
  const literal = compareLiterals(gold.text, answer.text);
  if (literal) return literal;
  if (!gold.node || !answer.node) return any([compareTexts(gold, answer), ...compareOtherReadings(gold, answer)]);
  const verdict = compareNodes(gold.node, answer.node);
  if (verdict === "right") return namesBase(gold.text) === namesBase(answer.text) ? verdict : "unknown";
  if (isSameWord(gold.text, answer.text)) return "right";
  const isSure = ![gold.node, answer.node].some((node) => contains(node, isSentence));
  return any([isSure ? verdict : "unknown", ...compareOtherReadings(gold, answer)]);
}

/** Prose can parse by accident, as a product of words and letters. */
function isSentence(node: Node): boolean {
  return node.kind === "call" && node.args.some((part) => part.kind === "words");
}

/** One side is prose or a choice letter. A letter says nothing against a value, which may be that option's text. */
function compareTexts(gold: ParsedAnswer, answer: ParsedAnswer): AnswerVerdict {
  if (gold.text === answer.text || isSameWord(gold.text, answer.text)) return "right";
  const [letter, other] = gold.choice ? [gold, answer] : [answer, gold];
  if (letter.choice && !letter.node && other.node) {
    if (/^[a-z]$/.test(other.text)) return rightIf(other.text.toUpperCase() === letter.choice);
    const isFormula = !isConstant(other.node) && other.node.kind !== "relation";
    if (isFormula) return compareNodes({ kind: "symbol", name: letter.choice, args: [] }, other.node);
  }
  return "unknown";
}

function isSameWord(gold: string, answer: string): boolean {
  return /^[a-z]{3}[a-z\d,'-]*$/i.test(gold) && gold.toLowerCase() === answer.toLowerCase();
}

function compareOtherReadings(gold: ParsedAnswer, answer: ParsedAnswer): AnswerVerdict[] {
  const pairs: { a: Node | undefined; b: Node | undefined; certain: boolean }[] = [
    ...gold.others.map(({ node, certain }) => ({ a: node, b: answer.node, certain })),
    ...answer.others.map(({ node, certain }) => ({ a: gold.node, b: node, certain })),
  ];
  if (gold.unconditional || answer.unconditional) {
    pairs.push({ a: gold.unconditional ?? gold.node, b: answer.unconditional ?? answer.node, certain: true });
  }
  return pairs.map(({ a, b, certain }) => {
    const verdict = a && b ? compareNodes(a, b) : "wrong";
    return certain ? verdict : doubtful(verdict);
  });
}
