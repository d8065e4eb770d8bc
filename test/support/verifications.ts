import type { Verification } from "../../src/verifiers/assessment.js";

/** A row of a verification file. Each step is "c" for correct, "i" for incorrect, "n" for neutral or "?" for no verdict. */
export function verification(id: string, pattern: string, findings: Partial<Verification> = {}): Verification {
  const labels = [...pattern].map((mark) => (({ c: "correct", i: "incorrect", n: "neutral" }) as const)[mark] ?? null);
  const scores = labels.map((label) => (label === null ? null : Number(label !== "incorrect")));
  return {
    id,
    problem: `Problem ${id}`,
    steps: labels.map((_, index) => `Step text ${index + 1}`),
    labels,
    scores,
    verifier: "mine",
    judgments: labels.map((label, index) => ({
      verdict: label === "neutral" ? "correct" : (label ?? "unparsable"),
      score: scores[index]!,
      critique: `Critique ${id}.${index + 1}`,
    })),
    firstError: pattern.indexOf("i"),
    ...findings,
  };
}
