// The folders of a run for which jobs are launched, and the GPU hours that those have taken.

import { basename } from "node:path";
import { type GpuUsage, readGpuUsage } from "../../launchers/launch-record.js";
import { replicaFolders } from "../../models/serving/managed-servers.js";
import { groupBy, sum } from "../../system/lists.js";
import { type RunFolder, subfolders } from "../format/folder.js";
import type { Expense } from "../format/records.js";

export interface JobFolder {
  folder: string;
  /** Such as "critic-1" or "qwen, replica 0". */
  name: string;
  /** For a replica. */
  model?: string;
}

/** A server is idle while it has no request, as when it starts. That is not known of a trainer. */
export interface GpuHours {
  role: string;
  hours: number;
  idleHours: number | null;
}

export function listJobFolders(run: RunFolder): JobFolder[] {
  return [
    ...subfolders(run.servers).flatMap((model) =>
      replicaFolders(run.servers, model).map((folder) => ({
        folder,
        model,
        name: `${model}, replica ${basename(folder)}`,
      })),
    ),
    ...subfolders(run.job("")).map((name) => ({ folder: run.job(name), name })),
    ...subfolders(run.smokeTest("")).map((id) => ({ folder: run.smokeTest(id), name: "trial" })),
  ];
}

/** A model with several roles shares its hours among them by their tokens. */
export function countGpuHours(run: RunFolder, expenses: Expense[]): GpuHours[] {
  const countTokens = (some: Expense[]): number => sum(some.map((one) => one.promptTokens + one.completionTokens));
  const shareAmongRoles = (model: string | undefined): [role: string, share: number][] => {
    const own = expenses.filter((expense) => expense.model === model);
    if (countTokens(own) === 0) return [[model ?? "trainer", 1]];
    return [...groupBy(own, ({ role }) => role)].map(([role, some]) => [role, countTokens(some) / countTokens(own)]);
  };
  const parts = listJobFolders(run).flatMap(({ folder, model }) => {
    const uses = readGpuUsage(folder).filter(({ gpus }) => gpus > 0);
    const hours = (secondsOf: (use: GpuUsage) => number): number =>
      sum(uses.map((use) => use.gpus * secondsOf(use))) / 3600;
    const [all, idle] = [
      hours(({ seconds }) => seconds),
      hours(({ seconds, busySeconds = 0 }) => Math.max(0, seconds - busySeconds)),
    ];
    return all === 0
      ? []
      : shareAmongRoles(model).map(([role, share]) => ({ role, hours: share * all, idle: model && share * idle }));
  });
  return [...groupBy(parts, ({ role }) => role)].map(([role, own]) => ({
    role,
    hours: sum(own.map(({ hours }) => hours)),
    idleHours: own[0]!.idle === undefined ? null : sum(own.map(({ idle }) => Number(idle))),
  }));
}
