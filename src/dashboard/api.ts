// The JSON that each route under /page/ returns. These shapes are private to the page, and may change in any release.

import type { Metrics } from "../evaluation/protocol.js";
import type { Game, Grade } from "../runs/format/records.js";
import type { RunLog } from "../runs/log/log.js";
import type { MethodResult, SearchPoint } from "../search/solve.js";
import type { Interval } from "../statistics/intervals.js";
import type { StepVerdict } from "../steps/verdict.js";
import type { StepMetrics } from "../training/job.js";
import type { Verification } from "../verifiers/assessment.js";
import type { Judgment } from "../verifiers/verifier.js";

export type Query = Record<string, string | undefined>;

export interface RouteResponses {
  runs: RunEntry[];
  overview: Overview;
  games: Listing<GameRow>;
  game: Game;
  rollouts: Rollouts;
  evaluations: string[];
  scores: EvaluationScores[];
  cases: Listing<CaseRow>;
  case: JudgedCase;
  verifications: string[];
  solutions: Listing<SolutionRow>;
  solution: VerifiedSolution;
  searches: Search[];
  image: ImageResponse;
  comparison: ComparedRun[];
}

export type Route = keyof RouteResponses;

export interface RunEntry {
  name: string;
  live: boolean;
  /** Why the run cannot be read. */
  error?: string;
  /** What the folder holds, if no run has been started in it. */
  unplayed?: "evaluations" | "verifications" | "searches" | undefined;
}

export interface Overview extends Omit<RunLog, "run" | "checkpoints"> {
  warnings: string[];
  /** For each round, how often the valid attacks of each error type fooled the critic. */
  fooling: { type: string; valid: number; fooled: number; interval: Interval | null }[][];
  curves: Curve[];
}

export interface Curve {
  job: string;
  points: Partial<StepMetrics>[];
}

export interface ComparedRun extends Pick<RunLog, "status" | "rounds" | "critics" | "spending" | "bestCritic"> {
  name: string;
  group: string;
  settings: Record<string, unknown>;
}

/** One page of the rows that pass a query's filters. */
export interface Listing<Row> {
  rows: Row[];
  offset: number;
  matching: number;
  /** How many rows there are without any filter. */
  total: number;
  /** For each filter, how many rows each of its values would leave. */
  facets: Record<string, [value: string, rows: number][]>;
  note?: string | undefined;
}

export type GameRow = Pick<Game, "id" | "outcome" | "errorType" | "problem" | "candidate">;

export interface Rollout {
  text: string;
  grade: Grade;
}

export type Rollouts = Record<keyof Game["rollouts"], Rollout[]> | { missing: string };

export type CaseResult = "missed" | "alarm" | "unjudged" | "right";

export interface JudgedStep {
  text: string;
  label: StepVerdict | null;
  judgment: Judgment | null;
}

/** A line of an evaluation file. `id` is its number there. */
export interface JudgedCase {
  id: string;
  record: string;
  source: string;
  problem: string;
  images?: string[] | undefined;
  steps: JudgedStep[];
  /** What the protocol compares, where that is not a step's label. */
  facts: Record<string, string>;
  critique?: string | undefined;
  /** A solution may have both a missed error and a false alarm. */
  results: CaseResult[];
}

export interface EvaluationScores {
  protocol: string;
  /** What the recalls and the mistakes count. */
  unit: string;
  shown: string[];
  rows: { name: string; cases: number; metrics: Metrics; missed: number; alarm: number; unjudged: number }[];
}

export type CaseRow = Pick<JudgedCase, "id" | "results" | "problem"> & { step: string };

/** A line of a verification file. `id` is its number there. */
export interface VerifiedSolution extends Verification {
  record: string;
  file?: string;
}

export type SolutionResult = "empty" | "error" | "clean" | "unjudged";

export type SolutionRow = Pick<VerifiedSolution, "id" | "record" | "problem" | "reward"> & {
  result: SolutionResult;
  step: string;
};

export interface Search {
  name: string;
  /** Earlier releases saved no origin. */
  points: (SearchPoint &
    Partial<Pick<MethodResult, "judged" | "unjudged"> & Record<"file" | "solver" | "verifier", string>>)[];
  /** Why its file cannot be read. */
  error?: string;
}

/** A data URL, so that a report can embed it too, or the reason why there is none. */
export type ImageResponse = { url: string } | { missing: string };

/** The data that is embedded in an offline report, which the page reads instead of calling a server. */
export interface Snapshot {
  madeAt: string;
  runs: RunEntry[];
  comparison: ComparedRun[];
  contents: RunSnapshot[];
}

export interface RunSnapshot {
  name: string;
  /** Missing for a folder in which no run has been started. */
  overview?: Overview;
  games: Excerpt<{ game: Game; rollouts: Rollouts }>;
  evaluations: (Excerpt<JudgedCase> & { name: string; scores: EvaluationScores[] })[];
  verifications: (Excerpt<VerifiedSolution> & { name: string })[];
  searches: Search[];
  images: Record<string, ImageResponse>;
}

/** The items that fit in a report, and how many there are in all. */
export interface Excerpt<Item> {
  items: Item[];
  total: number;
}
