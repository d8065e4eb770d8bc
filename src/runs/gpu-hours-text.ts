import { percent } from "../system/format.js";
import { sum } from "../system/lists.js";

export const GPU_HOURS_HEADER = ["role", "GPU hours", "idle hours", "idle share"];

/** The log and the dashboard show the same rows. */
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
