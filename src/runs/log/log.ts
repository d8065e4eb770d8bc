import type { Role } from "../../config/schema.js";
import { groupBy, sum } from "../../system/lists.js";
import type { RunFolder } from "../format/folder.js";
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
import { readStatus, type StatusReport } from "./status.js";

/** What `spc log --json` prints. Lists are oldest first. */
export interface RunLog extends StatusReport {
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
    ...readStatus(folder, state, live),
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
