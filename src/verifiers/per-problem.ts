import { withoutCancellation } from "../calls/cancellation.js";
import { problemKey } from "../data/problem-key.js";
import { hashQuestion } from "../grading/function-grader.js";
import { digest } from "../statistics/random.js";
import type { Attempt } from "./verifier.js";

const CACHE_SIZE = 4096;

export type ProblemToJudge = Pick<Attempt, "problem" | "images" | "answer" | "grading">;

export function problemAndAnswerKey({ problem, images, answer }: ProblemToJudge): string {
  return digest(problemKey(problem, images), answer);
}

/** Work that a problem's solutions share, done once. A failed result is not kept, so that spc serve recovers from an outage. */
export function memoizeByProblem<T>(
  work: (question: ProblemToJudge) => Promise<T>,
  hasFailed: (result: T) => boolean,
): (question: ProblemToJudge) => Promise<T> {
  const recent = new Map<string, Promise<T>>();
  return (question) => {
    const key = problemAndAnswerKey(question) + (question.grading ? hashQuestion(question) : "");
    const known = recent.get(key);
    if (known) return known;
    if (recent.size === CACHE_SIZE) recent.delete(recent.keys().next().value!);
    const result = withoutCancellation(() => work(question));
    recent.set(key, result);
    result.then(hasFailed, () => true).then((failed) => failed && recent.delete(key));
    return result;
  };
}
