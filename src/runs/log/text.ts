// The parts of a log that the terminal and the dashboard both show.

import { counted, percent } from "../../system/format.js";
import { sum } from "../../system/lists.js";
import type { RunLog } from "./log.js";

export const GPU_HOURS_HEADER = ["role", "GPU hours", "idle hours", "idle share"];

export function gpuHoursRows(all: { role: string; hours: number; idleHours: number | null }[]): string[][] {
  const total = {
    role: "all",
    hours: sum(all.map(({ hours }) => hours)),
    idleHours: sum(all.map(({ idleHours }) => idleHours ?? 0)),
  };
  const shown = (hours: number | null): string => hours?.toFixed(total.hours < 1 ? 3 : 1) ?? "-";
  return [...all, total].map(({ role, hours, idleHours }) => [
    role,
    shown(hours),
    shown(idleHours),
    percent(idleHours && idleHours / hours),
  ]);
}

export function reusedText({ replies, promptTokens, completionTokens, checkpoints }: RunLog["reused"] & {}): string {
  const [prompt, generated] = [promptTokens, completionTokens].map((tokens) => tokens.toLocaleString("en"));
  const copied = checkpoints.length > 0 ? `, and ${checkpoints.join(", ")}` : "";
  return `Reused from other runs, at no cost: ${counted(replies, "sample")} with ${prompt} prompt and ${generated} generated tokens${copied}.`;
}

const ENDINGS: Partial<Record<RunLog["status"], string>> = {
  interrupted: "This run was interrupted",
  stopped: "This run stopped early",
  failed: "This run failed",
};

/** Undefined for a run that is running or finished. `advice` comes before the command that goes on. */
export function describeEnding({ status }: Pick<RunLog, "status">): { title: string; advice: string } | undefined {
  const title = ENDINGS[status];
  return title
    ? { title, advice: status === "interrupted" ? "To resume:" : "Once that is fixed, resume with:" }
    : undefined;
}
