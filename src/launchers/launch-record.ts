// The files in a job's folder that record its current launch and the GPU time of its earlier ones.
import { existsSync, statSync } from "node:fs";
import { join } from "node:path";
import { readJson, readJsonLines } from "../system/files.js";
import type { JobRef } from "./launcher.js";

/** launch.json: a job that has not yet been seen to end. Times are in seconds since 1970. */
export interface LaunchRecord extends JobRef {
  /** A hash of its command and environment. */
  work?: string;
  gpus?: number;
  startedAt?: number | undefined;
  seenAt?: number;
  /** For a server, how long it had a request to work on. */
  busySeconds?: number | undefined;
}

/** A line of launches.jsonl: how many GPUs one job held, and for how long. */
export interface GpuUsage {
  gpus: number;
  seconds: number;
  busySeconds?: number | undefined;
}

export const FILES = { launch: "launch.json", uses: "launches.jsonl", cancelled: "cancelled" };
/** A running job writes to one of these, so its modification time shows when the job was last alive. */
const LOG_FILES = ["trainer.log", "server.log"];

export function readLaunchRecord(folder: string): LaunchRecord | undefined {
  const file = join(folder, FILES.launch);
  return existsSync(file) ? readJson<LaunchRecord>(file) : undefined;
}

/** Counts only until the job was last known to be alive, since it may have ended while spc was not running. */
export function measureGpuUsage(
  folder: string,
  { gpus = 0, startedAt, seenAt = 0, busySeconds }: LaunchRecord,
): GpuUsage {
  const loggedAt = LOG_FILES.map(
    (name) => (statSync(join(folder, name), { throwIfNoEntry: false })?.mtimeMs ?? 0) / 1000,
  );
  return { gpus, seconds: startedAt ? Math.max(0, Math.max(seenAt, ...loggedAt) - startedAt) : 0, busySeconds };
}

/** The usage of a folder's ended jobs, and of its current job so far. */
export function readGpuUsage(folder: string): GpuUsage[] {
  const launch = readLaunchRecord(folder);
  return [...readJsonLines<GpuUsage>(join(folder, FILES.uses)), ...(launch ? [measureGpuUsage(folder, launch)] : [])];
}
