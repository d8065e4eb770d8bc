// Converts a line of an evaluation file, of any protocol, to the one shape that the page shows.
import type { Counts } from "../evaluation/protocol.js";
import type { ProtocolName } from "../evaluation/protocols.js";
import type { StepVerdict } from "../steps/verdict.js";
import type { Judgment } from "../verifiers/verifier.js";
import type { CaseResult, CaseRow, JudgedCase, JudgedStep } from "./api.js";
import { anyContains, type FileFormat, preview } from "./listing.js";

export const CASES: FileFormat<JudgedCase, CaseRow, "result" | "source"> = {
  facets: ["result", "source"],
  expectedContent: "an evaluated case",
  toItem: toJudgedCase,
  toFacets: ({ results, source }) => ({
    result: [...results, "all", ...(results.includes("right") ? [] : ["mistakes"])],
    source,
  }),
  matches: caseMatches,
  toRow: caseRow,
  isPreferred: ({ result }) => result.includes("mistakes"),
};

/** What each protocol saves besides the counts. */
type Detail =
  | ({ prefix: string[]; step: string; label: StepVerdict } & Judgment)
  | { steps: string[]; label: number; firstError: number; judgments: Judgment[] }
  | { steps: string[]; labels: (string | null)[]; from: number; judgments: Judgment[] }
  | { candidates: { answer?: string; scores: (number | null)[]; right: boolean | null }[] }
  | { steps: string[]; label: { outcome: boolean; overall: boolean }; accepted?: boolean; critique?: string }
  | { steps: string[]; label: number; reward: number | null; judgments: Judgment[]; critique?: string };

export type SavedCase = Detail & {
  id: string;
  problem: string;
  images?: string[];
  verifier?: string;
  /** Missing from a run's own evaluations, and from those of earlier releases. */
  protocol?: ProtocolName;
  file?: string;
  subset?: string;
  counts: Counts;
};

export function toJudgedCase(saved: SavedCase, line: number): JudgedCase {
  return {
    id: String(line),
    record: saved.id,
    source: nameSource(saved),
    problem: saved.problem,
    images: saved.images,
    ...readDetail(saved),
    results: classify(saved.counts),
  };
}

export function nameSource({ verifier, file, subset }: SavedCase): string {
  return [verifier, file, subset].filter(Boolean).join(" · ") || "all";
}

/** From the counts that the command's own figures are made of: `missed` and `alarm` are what its recalls fall short by. */
export function countMistakes(counts: Counts): Record<Exclude<CaseResult, "right">, number> {
  const { correct = 0, correctHits = 0, incorrect = 0, incorrectHits = 0, unparsable = 0, failed = 0 } = counts;
  return { missed: incorrect - incorrectHits, alarm: correct - correctHits, unjudged: unparsable + failed };
}

function classify(counts: Counts): CaseResult[] {
  const mistakes = countMistakes(counts);
  const results = (["missed", "alarm", "unjudged"] as const).filter((result) => mistakes[result] > 0);
  return results.length > 0 ? results : ["right"];
}

export function classifyStep({ label, judgment }: JudgedStep): CaseResult {
  if (label === null || judgment === null || judgment.verdict === label) return "right";
  if (judgment.verdict === "unparsable" || judgment.verdict === "failed") return "unjudged";
  return label === "incorrect" ? "missed" : "alarm";
}

export function caseRow({ id, results, problem, steps }: JudgedCase): CaseRow {
  const shown = steps.find((step) => classifyStep(step) !== "right") ?? steps.at(-1);
  return { id, results, problem: preview(problem), step: preview(shown?.text ?? "") };
}

function caseMatches({ record, problem, steps, critique }: JudgedCase, phrase: string): boolean {
  const ofSteps = steps.flatMap(({ text, judgment }) => [text, judgment?.critique]);
  return anyContains([record, problem, critique, ...ofSteps], phrase);
}

/** `three-way` saves the same keys as `all-steps`. */
export function inferProtocol(saved: Detail): ProtocolName {
  if ("step" in saved) return "step";
  if ("candidates" in saved) return "best-of-n";
  if ("from" in saved) return "all-steps";
  if ("firstError" in saved) return "first-error";
  return typeof saved.label === "number" ? "grade" : "outcome";
}

function readDetail(saved: Detail): Pick<JudgedCase, "steps" | "facts" | "critique"> {
  const toSteps = (texts: string[], judgments: Judgment[] = []): JudgedStep[] =>
    texts.map((text, index) => ({ text, label: null, judgment: judgments[index] ?? null }));
  if ("step" in saved) {
    const { prefix, step, label, verdict, score, critique } = saved;
    return { facts: {}, steps: [...toSteps(prefix), { text: step, label, judgment: { verdict, score, critique } }] };
  }
  if ("candidates" in saved) {
    const facts = saved.candidates.map(({ answer = "no answer", scores, right }, index) => [
      `Solution ${index + 1}`,
      `${answer}, ${right === null ? "not graded" : right ? "right" : "wrong"}. Step scores: ${scores.map((score) => score?.toFixed(2) ?? "none").join(" ")}`,
    ]);
    return { facts: Object.fromEntries(facts), steps: [] };
  }
  if ("from" in saved) {
    const { steps, labels, judgments, from } = saved;
    const toStep = (text: string, at: number): JudgedStep => ({
      text,
      label: labels[at] === "correct" || labels[at] === "incorrect" ? labels[at] : null,
      judgment: judgments[at - from] ?? null,
    });
    return { facts: {}, steps: steps.map(toStep) };
  }
  if ("firstError" in saved) {
    const { steps, judgments, label, firstError } = saved;
    const name = (index: number): string => (index === -1 ? "none" : `step ${index + 1}`);
    return {
      facts: { "Labelled first error": name(label), "Found first error": name(firstError) },
      steps: toSteps(steps, judgments).map((step, at) => ({ ...step, label: labelFromFirstError(label, at) })),
    };
  }
  const { steps, critique } = saved;
  if ("judgments" in saved) {
    const given = saved.reward === null ? "none" : `${(10 * saved.reward).toFixed(1)} of 10`;
    const facts = { "Gold score": `${saved.label} of 10`, "Verifier's score": given };
    return { facts, critique, steps: toSteps(steps, saved.judgments) };
  }
  const facts = {
    "Labelled answer": saved.label.outcome ? "right" : "wrong",
    "Labelled overall": saved.label.overall ? "valid" : "invalid",
    Verifier: saved.accepted === undefined ? "no verdict" : saved.accepted ? "accepted it" : "rejected it",
  };
  return { facts, critique, steps: toSteps(steps) };
}

function labelFromFirstError(firstError: number, index: number): StepVerdict | null {
  if (firstError === -1 || index < firstError) return "correct";
  return index === firstError ? "incorrect" : null;
}
