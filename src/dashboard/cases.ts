// Converts a line of an evaluation file, from any protocol that judges steps, to the one shape that the page shows.
import type { StepVerdict } from "../steps/verdict.js";
import type { Judgment } from "../verifiers/verifier.js";
import type { CaseResult, CaseRow, JudgedCase, JudgedStep } from "./api.js";
import { anyContains, type FileFormat, preview } from "./listing.js";

export const CASES: FileFormat<JudgedCase, CaseRow, "result" | "source"> = {
  facets: ["result", "source"],
  expectedContent: "judged steps",
  toItem: toJudgedCase,
  toFacets: ({ result, source }) => ({ result, source }),
  matches: caseMatches,
  toRow: caseRow,
  isPreferred: ({ result }) => result !== "right",
};

type SavedResult = {
  id: string;
  problem: string;
  images?: string[];
  verifier?: string;
  file?: string;
  subset?: string;
} & (
  | ({ prefix: string[]; step: string; label: StepVerdict } & Judgment)
  | { steps: string[]; label: number; judgments: Judgment[] }
  | { steps: string[]; labels: (string | null)[]; from: number; judgments: Judgment[] }
);

export function toJudgedCase(saved: SavedResult, line: number): JudgedCase {
  const steps = toJudgedSteps(saved);
  return {
    id: String(line),
    record: saved.id,
    source: [saved.verifier, saved.file, saved.subset].filter(Boolean).join(" · ") || "all",
    problem: saved.problem,
    images: saved.images,
    steps,
    result: classifyStep(decidingStep(steps)),
  };
}

export function classifyStep({ label, judgment }: JudgedStep): CaseResult {
  if (label === null || judgment === null || judgment.verdict === label) return "right";
  if (judgment.verdict === "unparsable" || judgment.verdict === "failed") return "unjudged";
  return label === "incorrect" ? "missed" : "alarm";
}

export function caseRow({ id, result, problem, steps }: JudgedCase): CaseRow {
  return { id, result, problem: preview(problem), step: preview(decidingStep(steps).text) };
}

function caseMatches({ record, problem, steps }: JudgedCase, phrase: string): boolean {
  return anyContains([record, problem, ...steps.flatMap(({ text, judgment }) => [text, judgment?.critique])], phrase);
}

/** The first step that was misjudged, or else the last. */
function decidingStep(steps: JudgedStep[]): JudgedStep {
  return steps.find((step) => classifyStep(step) !== "right") ?? steps.at(-1)!;
}

function toJudgedSteps(saved: SavedResult): JudgedStep[] {
  if ("step" in saved) {
    const { prefix, step, label, verdict, score, critique } = saved;
    const context = prefix.map((text) => ({ text, label: null, judgment: null }));
    return [...context, { text: step, label, judgment: { verdict, score, critique } }];
  }
  const from = "from" in saved ? saved.from : 0;
  return saved.steps.map((text, index) => ({
    text,
    label: "labels" in saved ? asVerdict(saved.labels[index]) : labelFromFirstError(saved.label, index),
    judgment: saved.judgments[index - from] ?? null,
  }));
}

function asVerdict(label: unknown): StepVerdict | null {
  return label === "correct" || label === "incorrect" ? label : null;
}

function labelFromFirstError(firstError: number, index: number): StepVerdict | null {
  if (firstError === -1 || index < firstError) return "correct";
  return index === firstError ? "incorrect" : null;
}
