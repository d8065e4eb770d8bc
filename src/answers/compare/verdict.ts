import type { Node } from "../expression/node.js";

export type AnswerVerdict = "right" | "wrong" | "unknown";

export type Compare<T = Node> = (gold: T, answer: T) => AnswerVerdict;

export function rightIf(isSame: boolean): AnswerVerdict {
  return isSame ? "right" : "wrong";
}

/** Right when every part is right, and wrong as soon as one is wrong. */
export function all(verdicts: AnswerVerdict[]): AnswerVerdict {
  if (verdicts.includes("wrong")) return "wrong";
  return verdicts.includes("unknown") ? "unknown" : "right";
}

/** Right as soon as one reading is right, and wrong when every reading is wrong. */
export function any(verdicts: AnswerVerdict[]): AnswerVerdict {
  if (verdicts.includes("right")) return "right";
  return verdicts.includes("unknown") ? "unknown" : "wrong";
}

/** For an interpretation that the writer may not have meant: a match gives "unknown", and anything else "wrong". */
export function doubtful(verdict: AnswerVerdict): AnswerVerdict {
  return verdict === "right" ? "unknown" : "wrong";
}

export function pairwise<T>(golds: T[], answers: T[], compare: Compare<T>): AnswerVerdict {
  if (golds.length !== answers.length) return "wrong";
  return all(golds.map((gold, index) => compare(gold, answers[index]!)));
}

/** Pairs each gold with an answer of its own, in any order. */
export function inAnyOrder<T>(golds: T[], answers: T[], compare: Compare<T>): AnswerVerdict {
  if (golds.length !== answers.length) return "wrong";
  const free = [...answers];
  const unmatched = golds.filter((gold) => {
    const index = free.findIndex((answer) => compare(gold, answer) === "right");
    if (index !== -1) free.splice(index, 1);
    return index === -1;
  });
  return all(unmatched.map((gold) => any(free.map((answer) => compare(gold, answer)))));
}
