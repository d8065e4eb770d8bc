import type { KindSettings } from "../../config/verifiers.js";
import { InputError } from "../../system/errors.js";
import type { Verifier } from "../verifier.js";

/** The scores that the file holds, such as another reward model's. */
export function precomputedVerifier({ threshold }: KindSettings<"precomputed">): Verifier {
  return {
    slots: 1,
    async judge({ steps, scores }, { from = 0 } = {}) {
      if (!scores) {
        throw new InputError(
          "A precomputed verifier needs a score for each step in the file. Name their column with --set data.fields.scores=NAME.",
        );
      }
      return steps.slice(from).map((_, offset) => {
        const score = scores[from + offset] ?? null;
        if (score === null) return { verdict: "unparsable", score };
        return { verdict: score >= threshold ? "correct" : "incorrect", score };
      });
    },
  };
}
