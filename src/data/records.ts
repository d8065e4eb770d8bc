import { splitSteps } from "../math/steps.js";
import type { DataRecord, Solution } from "./record.js";
import { readRows } from "./rows.js";

export const FIELDS = [
  "problem",
  "answer",
  "solution",
  "steps",
  "labels",
  "scores",
  "correct",
  "id",
  "subset",
] as const;
export type Field = (typeof FIELDS)[number];

export interface DataSource {
  file: string;
  fields?: Partial<Record<Field, string>>;
  encoding?: string;
  skipBadRows?: boolean;
}

export interface ReadOptions {
  setting?: string;
  need?: "answer" | "solutions";
  warn?: (message: string) => void;
}

export async function* readRecords(source: DataSource, _options: ReadOptions = {}): AsyncIterable<DataRecord> {
  for await (const { row, value } of readRows(source)) {
    const id = String(value.id ?? value.unique_id ?? row);
    yield { id, row, problem: String(value.problem ?? value.question), ...contentOf(value) };
  }
}

function contentOf(value: Record<string, unknown>): { answer?: string; solutions: Solution[] } {
  if (typeof value.next_step === "string") {
    const prefix = splitSteps(String(value.partial_solution));
    const label = (value.process_bench_human_label ?? value.delta_bench_human_label) === 1 ? "correct" : "incorrect";
    return { solutions: [{ steps: [...prefix, value.next_step.trim()], labels: [...prefix.map(() => null), label] }] };
  }
  const [worked = "", final] = String(value.answer).split("####");
  if (final !== undefined) {
    const steps = worked
      .replace(/<<.*?>>/g, "")
      .trim()
      .split("\n");
    return { answer: final.trim(), solutions: [{ steps, reference: true }] };
  }
  const solutions = typeof value.solution === "string" ? [{ steps: splitSteps(value.solution), reference: true }] : [];
  return { answer: worked, solutions };
}
