import { spend } from "../expression/budget.js";
import { call, children, contains, freeVariables, isCall, isConstant, type Node, treeKey } from "../expression/node.js";
import { compareCollections, isCollection } from "./collections.js";
import { compareFormulas } from "./formulas.js";
import { asMatrix, hasMatrix, isVector } from "./matrices.js";
import { asRegion, compareRegions, findUnknowns, namesRegion, type Region } from "./regions.js";
import { asEquation, compareEquations, compareInequalities } from "./relations.js";
import { compareQuantities } from "./units.js";
import { type AnswerVerdict, all, any, doubtful, pairwise, rightIf } from "./verdict.js";
import { compareWords } from "./words.js";

const NUMERIC_WORD =
  /\b(?:half|once|twice|double|dozen|hundred|thousand|million|first|second|third|quarter|origin|none)\b|th\b|[零一二两三四五六七八九十百千半倍无没原]|[^\p{ASCII}\p{Script=Han}]/u;

/** Compares two parsed answers, by the first kind of thing that either of them is. */
export function compareNodes(gold: Node, answer: Node): AnswerVerdict {
  spend(10);
  if (treeKey(gold) === treeKey(answer)) return "right";
  const either = (test: (node: Node) => boolean): boolean => test(gold) || test(answer);
  if (either(namesRegion)) {
    const verdict = compareAsRegions(gold, answer);
    if (verdict) return verdict;
  }
  if (either(isAssignedSet)) return compareEquations(gold, answer, compareNodes);
  if (either(isCollection)) return compareCollections(gold, answer, compareNodes);
  if (either((node) => asEquation(node) !== undefined)) return compareEquations(gold, answer, compareNodes);
  if (gold.kind === "relation" && answer.kind === "relation") return compareInequalities(gold, answer);
  if (either((node) => node.kind === "relation")) return either(isPlainNumber) ? "wrong" : "unknown";
  if (either((node) => node.kind === "quantity")) return compareQuantities(gold, answer, compareNodes);
  if (either((node) => node.kind === "words")) return compareWithWords(gold, answer);
  if (either((node) => isCall(node, "∪", "∩", "∖"))) return either(isPlainNumber) ? "wrong" : "unknown";
  if (gold.kind === "tuple" && answer.kind === "tuple") {
    const sameBrackets = gold.brackets === answer.brackets || gold.args.length > 2;
    return all([rightIf(sameBrackets), pairwise(gold.args, answer.args, compareNodes)]);
  }
  if (either((node) => hasMatrix(node) || contains(node, (part) => part.kind === "tuple"))) {
    return compareAsMatrices(gold, answer);
  }
  if (either((node) => isCall(node, ":") && node.args.length > 2)) return compareRatios(gold, answer);
  return compareFormulas(gold, answer);
}

function isAssignedSet(node: Node): boolean {
  return asEquation(node)?.value.kind === "set";
}

function isPlainNumber(node: Node): boolean {
  return isConstant(node) && !contains(node, (part) => !["number", "symbol", "call"].includes(part.kind));
}

/** A letter may name a vector, so only numbers and formulas in `x`, `y`, `z` or `n` are surely not one. */
function isScalar(node: Node): boolean {
  if (contains(node, (part) => !["number", "symbol", "call"].includes(part.kind))) return false;
  return freeVariables(node).every((name) => /^[xyzn]$/.test(name));
}

function compareAsRegions(gold: Node, answer: Node): AnswerVerdict | undefined {
  const [a, b] = [asRegion(gold), asRegion(answer)];
  if (!a || !b) return undefined;
  const verdict = compareRegions(a, b);
  const [expected, given] = [findUnknowns(gold), findUnknowns(answer)];
  if (expected.length > 0 && given.length > 0 && expected[0] !== given[0]) {
    // `a < b` and `b > a` have different subjects, and are left to the rule for inequalities.
    return [...a, ...b].every(({ low, high }) => isConstant(low.node) && isConstant(high.node))
      ? doubtful(verdict)
      : undefined;
  }
  if (verdict !== "wrong") return verdict;
  // Asked for the least k, a reply may say `k ≥ 2`; and `1 ≤ n ≤ 3` may mean the integers.
  return any([compareWithEnds(gold, b), compareWithEnds(answer, a)]);
}

function compareWithEnds(node: Node, region: Region): AnswerVerdict {
  const [only, other] = region;
  if (!only || other || namesRegion(node) || node.kind === "tuple") return "wrong";
  const { low, high } = only;
  const ends = [low, high].filter(({ at }) => Number.isFinite(at));
  if (ends.length === 1) return ends[0]!.closed ? doubtful(compareNodes(node, ends[0]!.node)) : "wrong";
  const first = low.closed ? Math.ceil(low.at) : Math.floor(low.at) + 1;
  const last = high.closed ? Math.floor(high.at) : Math.ceil(high.at) - 1;
  const points = asRegion(node) ?? [];
  const listsIntegers = points.length === last - first + 1 && points.every(({ low }, at) => low.at === first + at);
  return listsIntegers && points.length > 1 ? "unknown" : "wrong";
}

function compareWithWords(gold: Node, answer: Node): AnswerVerdict {
  if (gold.kind === "words" && answer.kind === "words") return compareWords(gold.text, answer.text);
  // "Odd" may be `2k+1`, and "half" is a number, but "impossible" is not 5.
  const [words, other] = gold.kind === "words" ? [gold, answer] : [answer, gold];
  const mayBeNumber = words.kind === "words" && NUMERIC_WORD.test(words.text);
  return isConstant(other) && !mayBeNumber && !namesRegion(other) ? "wrong" : "unknown";
}

function compareAsMatrices(gold: Node, answer: Node): AnswerVerdict {
  const [a, b] = [asMatrix(gold), asMatrix(answer)];
  if (!a || !b) return isScalar(gold) || isScalar(answer) ? "wrong" : "unknown";
  const verdict = pairwise(a.args, b.args, compareNodes);
  if (a.columns === b.columns) return verdict;
  if (!isVector(a) || !isVector(b)) return "wrong";
  return gold.kind === "matrix" && answer.kind === "matrix" ? doubtful(verdict) : verdict;
}

function compareRatios(gold: Node, answer: Node): AnswerVerdict {
  if (!isCall(gold, ":") || !isCall(answer, ":")) return "wrong";
  const [a, b] = [gold, answer].map((node) => children(node).map((part) => call("/", part, node.args[0])));
  return pairwise(a!, b!, compareFormulas);
}
