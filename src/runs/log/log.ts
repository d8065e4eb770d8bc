import { basename, relative } from "node:path";
import { differences } from "../../config/compatibility.js";
import type { Role } from "../../config/schema.js";
import { groupBy, sum } from "../../system/lists.js";
import { type RunFolder, savedConfig } from "../format/folder.js";
import {
  type Activity,
  bestCritic,
  type CriticRecord,
  type GeneratorRecord,
  type PromotionRecord,
  type RoundRecord,
} from "../format/records.js";
import { countGpuHours, type GpuHours } from "./jobs.js";
import { type Spending, sumSpending } from "./spending.js";

/** What `spc log --json` prints. Lists are oldest first. */
export interface RunLog {
  run: string;
  rounds: RoundRecord[];
  critics: CriticRecord[];
  /** Empty for a run that began before critics were promoted. */
  promotions: PromotionRecord[];
  generators: GeneratorRecord[];
  bestCritic: string | null;
  /** Where each trained checkpoint lies. */
  checkpoints: Record<string, string>;
  spending: { total: Spending; roles: (Spending & { role: Role })[]; purposes: (Spending & { purpose: string })[] };
  /** Of its jobs under Slurm or Ray. Left out if they have held no GPU. */
  gpuHours?: GpuHours[];
  /** What it has taken from other runs, and what the replies cost there. */
  reused?: Spending & { replies: number; checkpoints: string[] };
  /** What the run is doing, if a process is playing it. */
  activity: Activity | null;
  live: boolean;
}

export function readRunLog(folder: RunFolder): RunLog {
  const state = folder.readState();
  const { rounds, critics, promotions = [], generators = [], expenses } = state;
  const { models } = state.setup.config;
  const live = folder.isLive;
  const { reused = [] } = state;
  const copied = state.checkpoints.flatMap(({ name, from, job }) => (from && job === name ? name : []));
  const gpuHours = countGpuHours(folder, expenses);
  const replies = sum(reused.map(({ samples }) => samples));
  return {
    run: folder.path,
    rounds,
    critics,
    promotions,
    generators,
    bestCritic: bestCritic(state) ?? null,
    checkpoints: Object.fromEntries(
      state.checkpoints.flatMap(({ name, job, step }) => (job ? [[name, folder.checkpoint(job, step)]] : [])),
    ),
    spending: {
      total: sumSpending(expenses, models),
      roles: [...groupBy(expenses, ({ role }) => role)].map(([role, own]) => ({ role, ...sumSpending(own, models) })),
      purposes: [...groupBy(expenses, ({ purpose }) => purpose)].map(([purpose, own]) => ({
        purpose,
        ...sumSpending(own, models),
      })),
    },
    ...(gpuHours.length > 0 && { gpuHours }),
    ...(replies + copied.length > 0 && { reused: { ...sumSpending(reused, models), replies, checkpoints: copied } }),
    activity: (live && state.activity) || null,
    live,
  };
}

export interface Comparison {
  /** `group` is shared by the runs that differ in their seed alone. `settings` holds the keys on which runs differ. */
  runs: (RunLog & { name: string; group: string; settings: Record<string, unknown> })[];
}

export function compareRuns(folders: RunFolder[]): Comparison {
  const setups = folders.map((folder) => {
    const state = folder.readState();
    return { config: savedConfig(folder, state), inputs: {} };
  });
  const changes = setups.map((setup) => differences(setups[0]!, setup));
  const first = Object.fromEntries(changes.flat().map(({ key, before }) => [key, before ?? null]));
  const root = commonFolder(folders.map(({ path }) => path));
  const groups = new Map<string, string>();
  const runs = folders.map((folder, index) => {
    const settings = { ...first, ...Object.fromEntries(changes[index]!.map(({ key, after }) => [key, after ?? null])) };
    const name = relative(root, folder.path);
    const kind = JSON.stringify({ ...settings, seed: undefined });
    if (!groups.has(kind)) groups.set(kind, name.replace(/(?:^|\/)seed--?\d+$/, "") || basename(root));
    return { name, group: groups.get(kind)!, settings, ...readRunLog(folder) };
  });
  return { runs };
}

/** The deepest folder that holds all of these. */
function commonFolder(paths: string[]): string {
  const parts = paths[0]!.split("/").slice(0, -1);
  while (!paths.every((path) => path.startsWith(`${parts.join("/")}/`))) parts.pop();
  return parts.join("/") || "/";
}
