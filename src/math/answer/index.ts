import { withoutThinking } from "../thinking.js";

export interface AnswerCheck {
  /** `unknown`: the rules can neither match the two answers nor tell them apart. `missing`: no answer was found. */
  verdict: "right" | "wrong" | "unknown" | "missing";
  /** The answer that was read from the response. */
  answer: string | undefined;
  /** Whether the response marked it as its answer. A guess, such as the last number, is not marked. */
  marked: boolean;
}

export function checkAnswer(gold: string, response: string): AnswerCheck {
  const answer = [...withoutThinking(response).matchAll(/\\boxed\{([^{}]*)\}/g)].at(-1)?.[1];
  if (answer === undefined) return { verdict: "missing", answer, marked: false };
  return { verdict: answer.trim() === gold.trim() ? "right" : "wrong", answer, marked: true };
}
