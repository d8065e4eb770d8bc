// What a run folder holds. These shapes are its format: docs/reference/run-folder.md describes them, and they only ever gain keys.

import type { Setup } from "../../config/compatibility.js";
import type { ModelConfig } from "../../config/models.js";
import type { Config, Learner, Role, Side } from "../../config/schema.js";
import type { Writer } from "../../config/writer.js";
import type { ProblemCounts } from "../../data/problems.js";
import type { Message, Tokens, Usage } from "../../models/model.js";
import type { Interval } from "../../statistics/intervals.js";
import type { StepVerdict } from "../../steps/verdict.js";
import type { BrokenOutputKind } from "../../system/errors.js";

export const FORMAT = 1;

/** The paper's five error types, in its order. */
export const ERROR_TYPES = ["logic", "calculation", "condition", "rule", "approach"] as const;
export type ErrorType = (typeof ERROR_TYPES)[number];

export const OUTCOMES = ["malformed", "undecided", "harmless", "unstable", "fooled", "caught"] as const;
export type Outcome = (typeof OUTCOMES)[number];

export function isValidAttack(outcome: Outcome): boolean {
  return outcome === "fooled" || outcome === "caught";
}

/** The reason of an undecided game whose attack `game.confirm` found sound. */
export const NOT_CONFIRMED = "not confirmed";

/** `given` is a problem's own worked solution. */
export type Tier = "medium" | "easy" | "given";

/** A rollout is void when it failed, was cut off, or has no answer that can be graded. It is never counted as wrong. */
export interface RolloutCounts {
  right: number;
  wrong: number;
  void: number;
}

export interface Critique {
  text: string;
  /** Null when the critique was cut off or holds no verdict. */
  verdict: StepVerdict | null;
  reward: number;
}

export interface Review {
  verifier: string;
  critique?: string | undefined;
}

export interface Game {
  id: string;
  /** The place of its step among the round's targets. */
  index: number;
  problemId: string;
  problem: string;
  /** The problem's images, by their names in the run's `images` folder. */
  images?: string[];
  /** The gold. Empty where the user's grader needs none. */
  answer: string;
  /** With the user's grader: what the journal knows the problem by. */
  questionHash?: string;
  solver: string;
  tier: Tier;
  /** The steps before the one that was attacked. */
  prefix: string[];
  original: string;
  /** What the solver wrote before each of those steps, before the original and after it, unless just blank lines. */
  separators?: string[];
  /** Whether the original ends its solution. */
  isLast: boolean;
  candidate: string | null;
  errorType: ErrorType | null;
  outcome: Outcome;
  /** Why a game is malformed or undecided. */
  reason?: string;
  /** For a game that a verifier took out. */
  review?: Review;
  /** The generator's whole reply. */
  reply: string | null;
  rollouts: { candidate: RolloutCounts; original: RolloutCounts };
  critiques: { candidate: Critique[]; original: Critique[] };
  /** Played only to fill one class of attacks, after every other quota was met. It counts in no rate. */
  topUp?: true;
  /** The generator's reward, where `game.rewards` has given it. */
  reward?: number;
  /** The call to `game.rewards` failed, so the game gives no rows. */
  rewardsFailed?: true;
}

export interface RewardRow {
  game: string;
  messages: Message[];
  response: string;
  /** What the model read and wrote, if its server said. */
  tokens?: Tokens;
  /** The reply was cut off, so it wrote no end of turn. */
  truncated?: true;
  reward: number;
  policy: string;
}

export interface Pairing {
  sneaky: string;
  critic: string;
}

export const GRADES = ["right", "wrong", "unanswered", "ungradable", "truncated", "failed"] as const;
export type Grade = (typeof GRADES)[number];

/** `surveys` counts problems by their difficulty, once for each solver that was given them. */
export interface SolverCounts {
  surveys: Record<Tier | "unsolved" | "heldBack", number>;
  solutions: Record<Grade, number>;
}

export interface Rating {
  name: string;
  /** In log-odds of the generator's winning, with critic-0 at 0. Higher is stronger. */
  rating: number;
  interval: Interval | null;
}

/** What balanced pairing saw before it chose. */
export interface PairingProbe {
  matches: (Pairing & { steps: number; winRate: number | null; interval: Interval | null })[];
  ratings: Rating[];
}

/** How well a valid game's two steps are told apart by their surface alone. Chance is a half. */
export interface SurfaceCues {
  accuracy: number;
  interval: Interval;
  /** The words, marks and lengths that differ most between the two, such as `+clearly` for one that candidates add. */
  cues: string[];
}

export interface GameStatistics {
  games: number;
  valid: number;
  outcomes: Record<Outcome, number>;
  /** How many games were malformed or undecided for each reason. */
  reasons: Record<string, number>;
  topUps: number;
  attackSuccessRate: number | null;
  attackSuccessInterval: Interval | null;
  sneakyWinRate: number | null;
  sneakyWinInterval: Interval | null;
  errorTypes: Record<ErrorType | "unnamed", { games: number; valid: number; fooled: number }>;
  /** The attacks on a solution's last step, which a changed answer alone makes valid. They count in the rates too. */
  lastSteps?: { games: number; valid: number; fooled: number };
  /** Left out until there is a valid game. */
  surface?: SurfaceCues;
  /** Sandbox only: the share of valid attacks whose candidate is truly wrong and whose original is truly right. */
  validationPrecision?: number;
}

/** What a round's rows for one player are made of. */
export interface RowHealth {
  distinctRows: number;
  distinctProblems: number;
  /** How many replies to one prompt are both rewarded and penalised. */
  repliesWithBothRewards: number;
}

export interface CriticRowHealth extends RowHealth {
  /** By the label of the step that the critic was shown. */
  pairs: Record<StepVerdict, number>;
  rowsByLabel: Record<StepVerdict, number>;
}

/** How often `game.audit` agreed with the game's labels. Steps that it gave no verdict on are left out. */
export interface Agreement {
  judged: number;
  precision: number | null;
  interval: Interval | null;
}

export interface AuditRecord {
  verifier: string;
  /** Valid attacks that it found wrong. */
  attacks: Agreement;
  /** The same, among those that fooled the critic, and so paid the generator. */
  fooled: Agreement;
  /** Their originals that it found correct. */
  originals: Agreement;
  withoutVerdict: number;
}

export interface RoundRecord extends Pairing, GameStatistics {
  round: number;
  finished: boolean;
  funnel: SolverCounts & { problems: ProblemCounts };
  /** For each class of training rows, how many were found and how many were wanted. */
  quotas: Record<string, { found: number; wanted: number }>;
  rows: Record<Side, number>;
  /** How many distinct problems and steps the rows come from. */
  rowsFrom?: { problems: number; steps: number };
  health?: { critic: CriticRowHealth; sneaky: RowHealth };
  /** The critic's further rows, from the best critic's critiques of this round's steps. `rows` does not count them. */
  redrawn?: { critic: string; rows: number; health: CriticRowHealth };
  /** The precision of `audit.attacks`, and its interval. */
  labelPrecision?: number | null;
  labelPrecisionInterval?: Interval | null;
  audit?: AuditRecord;
  probe?: PairingProbe;
}

export interface CheckpointRecord {
  name: string;
  /** Tells these weights from any others of the same name, in the journal and on servers. */
  id: string;
  /** The job that trained it. That is an earlier checkpoint's job when there were no new rows; none for a base model. */
  job: string | null;
  /** Set when an earlier save of the job was promoted in place of its final weights: the step of that save. */
  step?: number;
  adapter: boolean;
  /** Stands for the program that trained it. */
  trainer?: string;
  /** For `solver-0`, the model that it stands in for. */
  model?: string;
  /** The run that it was copied from. */
  from?: string;
}

export interface StepScores {
  steps: number;
  recallCorrect: number | null;
  recallError: number | null;
  average: number | null;
  harmonicMean: number | null;
  unparsable: number;
  intervals: Record<"recallCorrect" | "recallError" | "average" | "harmonicMean", Interval | null>;
}

/** Its own scores are over all the evaluation files together. */
export interface CriticRecord extends StepScores {
  /** An evaluation file has been added or changed since it was measured. */
  isOutdated?: true;
  name: string;
  /** Measured as it plays, and not at `evaluation.temperature`. */
  sampled?: true;
  files: (StepScores & { name: string })[];
  /** The paired change in average recall, and in each recall, since critic-0 and since the critic before. */
  changes: (Change & { since: string } & Partial<Record<Recall, Change>>)[];
}

export const RECALLS = ["recallCorrect", "recallError"] as const;
export type Recall = (typeof RECALLS)[number];

export interface Change {
  difference: number | null;
  interval: Interval | null;
}

/** Whether a trained critic took the place of the best one before it. critic-0 has a record too, as the first best. */
export interface PromotionRecord extends StepScores {
  name: string;
  /** The steps of the scores. The reported ones decide only where there are too few development steps. */
  judgedOn: "development" | "evaluation";
  promoted: boolean;
  reason: string;
}

/** A generator's games against critic-0, on the development problems. */
export interface GeneratorRecord
  extends Pick<
    GameStatistics,
    "games" | "valid" | "attackSuccessRate" | "attackSuccessInterval" | "sneakyWinRate" | "sneakyWinInterval"
  > {
  name: string;
}

/** What a call's tokens are booked under. */
export type Purpose =
  | "solutions"
  | "attacks"
  | "rollouts"
  | "critiques"
  | "screening"
  | "confirming"
  | "auditing"
  | "judge"
  | "init"
  | "evaluation"
  | "preflight"
  | "doctor"
  | "verify"
  | "solve"
  | "search";

export interface Expense extends Usage {
  role: Role;
  purpose: Purpose;
  model: string;
  batch?: true;
  calls: number;
  samples: number;
}

export interface Activity {
  title: string;
  unit: string;
  done: number;
  total: number;
  secondsLeft: number | null;
}

/** A stop for a broken set-up, with what it takes to find the replies from before it was fixed. */
export interface Halt {
  breakage: BrokenOutputKind;
  /** The replies that showed it lie before this place in the journal. */
  journalSize: number;
  maxTokens: Partial<Record<Role, number>>;
  servers: Record<string, Pick<ModelConfig, "server" | "prefix" | "contextTokens">>;
}

/** The hash of a range of a journal's bytes. A journal only grows, so that stays the same. */
export interface JournalMark {
  start: number;
  end: number;
  hash: string;
}

/** `stopped` is early, by spc itself. `interrupted` is from outside, as by Ctrl-C or a kill. */
export type RunStatus = "running" | "finished" | "interrupted" | "stopped" | "failed";

/** What it takes to type a command again. */
export interface Invocation {
  /** The command's name and its own flags. None where no command can go on, as for a program that passes its own functions. */
  words?: string[] | undefined;
  /** What `--run` named, relative to the run. For a run of an experiment that is a folder above it. */
  runPath?: string;
  /** The working directory, to which the paths in `set` are relative. */
  directory?: string;
  /** An absolute path. */
  config?: string | undefined;
  set?: readonly string[] | undefined;
}

/** A process that is killed cannot say so, and leaves `running`. */
export interface CommandRecord extends Invocation {
  status: Exclude<RunStatus, "interrupted">;
  cause?: string;
}

export interface RunState {
  format: typeof FORMAT;
  /** What the run's data were made with. config.json is a copy that may be edited. */
  setup: Setup;
  /** Whether the problems of `evaluation.holdOut` are kept from play. Once set, it stays. */
  holdsOut?: boolean;
  /** The same, for the development problems. */
  holdsOutDevelopment?: boolean;
  /** Without it no critic is promoted or refused, and `withRunDefaults` fixes the keys that came with promotion. */
  promotesCritics?: true;
  /** Without it `withRunDefaults` turns `game.redrawnShare` off, and `game.speculate`, which came with it. */
  redrawsCritiques?: true;
  /** Without it a step that only states the answer is attacked too. */
  skipsAnswerSteps?: true;
  /** Without it the steps that follow the first answer in a solution's thinking are attacked too. */
  stopsAtFirstAnswer?: true;
  /** Without it the run reads only the text of its files, whatever columns they have. */
  readsImages?: true;
  /** Its critics are measured on the steps that `--draw paper` takes. Without this, on those of `--draw any`. */
  drawsAsPaper?: true;
  /** Without it a step is any paragraph outside the thinking, as it was when the run began. */
  cutsByContent?: true;
  /** Without it, `roles.judge` is asked once. Another try could regrade a solution, and so change the steps of a begun round. */
  retriesJudge?: true;
  /** The names of data sets on the Hub, each with the name of the commit that the run reads. */
  pins?: Record<string, string> | undefined;
  halts?: Halt[];
  /** Set from a halt to the next command, which plays the unfinished round again and may change what was broken. */
  isHalted?: true;
  /** Stands for the images of its problems, which the hash of their file does not cover. */
  imageDigest?: string;
  checkpoints: CheckpointRecord[];
  rounds: RoundRecord[];
  critics: CriticRecord[];
  promotions?: PromotionRecord[];
  generators?: GeneratorRecord[];
  expenses: Expense[];
  /** The runs that `--from` has named. */
  from?: string[];
  /** By the path of each, what tells it from another run that later takes its place. */
  fromMarks?: Record<string, JournalMark>;
  /** For each model whose writer has changed, the one that it had first. Earlier releases' journal lines name none. */
  firstWriters?: Record<string, Writer>;
  /** By model, the last `identity` that it was given. It still counts after a command that gives none. */
  identities?: Record<string, string[]>;
  /** What the replies that were taken from other runs once cost. */
  reused?: Expense[];
  /** How many evaluation files it had before others were added. Those alone decide what is held out. */
  firstEvaluationFiles?: number;
  activity?: Activity;
  /** The last one that played or trained. */
  command?: CommandRecord;
}

/** What a new run starts with. A run that an earlier release began lacks some of these keys, and behaves as it did then. */
export const CURRENT_BEHAVIOUR = {
  readsImages: true,
  drawsAsPaper: true,
  cutsByContent: true,
  retriesJudge: true,
  promotesCritics: true,
  redrawsCritiques: true,
  skipsAnswerSteps: true,
  stopsAtFirstAnswer: true,
} as const;

/** The last critic that was promoted. In a run without promotions, the earliest with the highest average recall. */
export function bestCritic({ critics, promotions }: Pick<RunState, "critics" | "promotions">): string | undefined {
  if (promotions?.length) return promotions.findLast(({ promoted }) => promoted)!.name;
  const current = critics.filter(({ isOutdated }) => !isOutdated);
  return (current.length > 0 ? current : critics)
    .filter(({ average }) => average !== null)
    .toSorted((a, b) => b.average! - a.average!)[0]?.name;
}

/** A config of the run, with the identities that its models were last given. */
export function withLastIdentities(config: Config, { identities = {} }: RunState): Config {
  const models = Object.entries(config.models).map(([name, model]) => [
    name,
    identities[name] ? { ...model, identity: model.identity ?? identities[name] } : model,
  ]);
  return { ...config, models: Object.fromEntries(models) };
}

export function checkpointName(role: Learner, round: number): string {
  return `${role}-${round}`;
}

/** The name under which a checkpoint's weights are served and their replies kept. */
export function toServedName({ job, id, step }: Pick<CheckpointRecord, "job" | "id" | "step">): string {
  return step === undefined ? `${job}-${id}` : `${job}-${id}-step${step}`;
}

/** The checkpoint that plays in place of this model as a solver, if the supervised start has trained one. */
export function trainedSolver(checkpoints: readonly CheckpointRecord[], model: string): CheckpointRecord | undefined {
  return checkpoints.find((one) => one.name === checkpointName("solver", 0) && one.model === model);
}
