// What a folder remembers of the jobs that were launched for it.
import { existsSync, statSync } from "node:fs";
import { join } from "node:path";
import { readJson, readJsonLines } from "../system/files.js";
import type { JobRef } from "./launcher.js";

/** A job that has not been seen to end. A later command finds it here. Times are in seconds since 1970. */
export interface LaunchRecord extends JobRef {
  /** What it was told to do, as a hash. */
  work?: string;
  gpus?: number;
  startedAt?: number | undefined;
  seenAt?: number;
  /** For a server, how long it had a request to work on. */
  busySeconds?: number | undefined;
}

/** What one job has held. */
export interface GpuUsage {
  gpus: number;
  seconds: number;
  busySeconds?: number | undefined;
}

export const FILES = { launch: "launch.json", uses: "launches.jsonl", cancelled: "cancelled" };
/** A job that runs touches one of these. */
const SIGNS_OF_LIFE = ["trainer.log", "server.log"];

export function readLaunchRecord(folder: string): LaunchRecord | undefined {
  const file = join(folder, FILES.launch);
  return existsSync(file) ? readJson<LaunchRecord>(file) : undefined;
}

/** Up to its last sign of life, since it may have ended while nobody was looking. */
export function measureGpuUsage(
  folder: string,
  { gpus = 0, startedAt, seenAt = 0, busySeconds }: LaunchRecord,
): GpuUsage {
  const touched = SIGNS_OF_LIFE.map(
    (name) => (statSync(join(folder, name), { throwIfNoEntry: false })?.mtimeMs ?? 0) / 1000,
  );
  return { gpus, seconds: startedAt ? Math.max(0, Math.max(seenAt, ...touched) - startedAt) : 0, busySeconds };
}

/** Those of the ended jobs, and of the present one so far. */
export function readGpuUsage(folder: string): GpuUsage[] {
  const launch = readLaunchRecord(folder);
  return [...readJsonLines<GpuUsage>(join(folder, FILES.uses)), ...(launch ? [measureGpuUsage(folder, launch)] : [])];
}
