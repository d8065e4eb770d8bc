// The library. docs/reference/library.md describes it. Whatever is exported here keeps working in every later release.

import { checkPlay, checkRounds } from "./checks/preflight.js";
import { suggest } from "./config/section.js";
import type { RunContext } from "./context/context.js";
import { openStandalone, type StandaloneOptions, withStandalone } from "./context/standalone.js";
import {
  EVAL_JOURNAL,
  type EvaluateSettings,
  type EvaluationResult,
  evaluateFiles,
} from "./evaluation/evaluate-files.js";
import { PROTOCOLS } from "./evaluation/protocols.js";
import {
  VERIFY_JOURNAL,
  type VerificationResult,
  type VerifySettings,
  verifyFiles,
} from "./evaluation/verify-files.js";
import { describePassedFunctions } from "./functions/passed-function.js";
import type { GraderFunction } from "./grading/function-grader.js";
import { RunFolder } from "./runs/format/folder.js";
import { type RunLog, readRunLog } from "./runs/log/log.js";
import { findRuns, type RunChoice, resolveRun, toInvocation } from "./runs/resolve.js";
import type { MethodResult } from "./search/solve.js";
import { SOLVE_JOURNAL, type SolveSettings, solveFiles } from "./search/solve-files.js";
import { type SelfPlayContext, withRun } from "./selfplay/context.js";
import type { RewardsFunction } from "./selfplay/game/own-rewards.js";
import { playOnly, playUpTo } from "./selfplay/rounds.js";
import { explainSystemError, InputError } from "./system/errors.js";
import { type Reporter, silentReporter } from "./system/reporter.js";
import { findVerifier } from "./verifiers/find.js";
import type { VerifierFunction } from "./verifiers/kinds/custom.js";
import { AGGREGATES } from "./verifiers/scoring/solution-scorer.js";
import { assess, type Verifier } from "./verifiers/verifier.js";

export { type AnswerCheck, checkAnswer } from "./answers/index.js";
export type { DataRecord } from "./data/record.js";
export { readRecords } from "./data/records.js";
export type { Game, RewardRow } from "./runs/format/records.js";
export type { RunLog } from "./runs/log/log.js";
export { splitSteps } from "./steps/split.js";
export { SpcError } from "./system/errors.js";
export type { Reporter } from "./system/reporter.js";
export type { Assessment, Attempt, Judgment, Verifier } from "./verifiers/verifier.js";
export type { EvaluationResult, GraderFunction, MethodResult, RewardsFunction, VerificationResult, VerifierFunction };

/** `config`, `run` and `set` mean what the command's flags do. Without a reporter nothing is printed. */
export interface Options extends RunChoice {
  reporter?: Reporter;
  /** In place of the config's `grader`. */
  grader?: GraderFunction;
  /** Entries of the config's `verifiers`, of the kind `custom`. */
  verifiers?: Record<string, VerifierFunction>;
  /** In place of the config's `game.rewards`. */
  rewards?: RewardsFunction;
}

/** The options of a command that reads data files. `fresh` is `--fresh`. */
type FileOptions<Settings> = Options & Omit<Settings, "files"> & { fresh?: boolean };
type OneOrMore<T> = T | T[];

export interface PlayOptions extends Options {
  /** `--from`. */
  from?: string | string[];
}

/** `spc round --n N`. `trial: false` is `--no-trial`. */
export function round(n: number, options: PlayOptions & { trial?: boolean } = {}): Promise<RunLog> {
  const words = ["round", "--n", String(n), ...(options.trial === false ? ["--no-trial"] : [])];
  return advance(words, options, (context) => checkRounds(context, n, options.trial).then(() => playUpTo(context, n)));
}

/** `spc play`. */
export function play(options: PlayOptions = {}): Promise<RunLog> {
  return advance(["play"], options, (context) => checkPlay(context).then(() => playOnly(context)));
}

/** `spc eval FILES --json`. */
export async function evaluate(
  files: OneOrMore<string>,
  options: FileOptions<Omit<EvaluateSettings, "with"> & { with: OneOrMore<string> }>,
): Promise<EvaluationResult> {
  checkChoice("protocol", options.protocol, Object.keys(PROTOCOLS));
  const settings = { ...options, files: [files].flat(), with: [requireVerifier(options.with)].flat() };
  return (await runOnFiles(options, EVAL_JOURNAL, (context) => evaluateFiles(context, settings))).result;
}

/** `spc verify FILES --json`. */
export async function verify(
  files: OneOrMore<string>,
  options: FileOptions<VerifySettings>,
): Promise<VerificationResult> {
  const settings = { ...options, files: [files].flat(), with: requireVerifier(options.with) };
  return (await runOnFiles(options, VERIFY_JOURNAL, (context) => verifyFiles(context, settings))).result;
}

/** `spc solve FILES --json`. */
export async function solve(
  files: OneOrMore<string>,
  options: FileOptions<
    Omit<SolveSettings, "method" | "n"> & { method?: OneOrMore<string>; n?: OneOrMore<number> }
  > = {},
): Promise<{ methods: MethodResult[] }> {
  const { method, n } = options;
  const settings = {
    ...options,
    files: [files].flat(),
    method: method ? [method].flat() : undefined,
    n: n ? [n].flat() : undefined,
  };
  return { methods: await runOnFiles(options, SOLVE_JOURNAL, (context) => solveFiles(context, settings)) };
}

/** `spc log --json`. */
export function readLog(run: string): RunLog {
  return readRunLog(new RunFolder(run));
}

/** The verifier that `--with NAME` names. Close it when you are done, to stop any server that was started for it. */
export async function openVerifier(
  name: string,
  options: Options = {},
): Promise<Required<Pick<Verifier, "judge" | "assess">> & { close(): Promise<void> }> {
  const context = await openStandalone(await resolveOptions(options));
  const verifier = await findVerifier(context, name).catch(async (error) => {
    await context.close();
    throw error;
  });
  return {
    judge: (attempt, scope) => verifier.judge(attempt, scope),
    assess: (attempt) => assess(verifier, attempt),
    close: () => context.close(),
  };
}

async function resolveOptions(options: Options): Promise<StandaloneOptions> {
  const { reporter = silentReporter, grader, rewards, verifiers = {}, set = [] } = options;
  const named = Object.entries(verifiers).map(([name, judge]) => [`verifiers.${name}`, judge]);
  const { passedFunctions, settings } = describePassedFunctions({
    grader,
    "game.rewards": rewards,
    ...Object.fromEntries(named),
  });
  return { ...(await resolveRun({ ...options, set: [...set, ...settings] }, reporter)), reporter, passedFunctions };
}

async function advance(
  words: string[],
  options: PlayOptions,
  work: (context: SelfPlayContext) => Promise<void>,
): Promise<RunLog> {
  try {
    const resolved = await resolveOptions(options);
    const passesFunctions = Boolean(options.grader ?? options.rewards ?? options.verifiers);
    const invocation = toInvocation(passesFunctions ? undefined : words, options, resolved.folder);
    await withRun({ ...resolved, invocation, from: findRuns([options.from ?? []].flat(), "from") }, work);
    return readRunLog(resolved.folder);
  } catch (error) {
    throw explainSystemError(error);
  }
}

async function runOnFiles<T>(
  options: FileOptions<{ aggregate?: string | undefined }>,
  journal: Pick<StandaloneOptions, "journal" | "usesBatches">,
  work: (context: RunContext) => Promise<T>,
): Promise<T> {
  checkChoice("aggregate", options.aggregate, AGGREGATES);
  try {
    return await withStandalone({ ...(await resolveOptions(options)), ...journal, fresh: options.fresh }, work);
  } catch (error) {
    throw explainSystemError(error);
  }
}

function checkChoice(option: string, value: string | undefined, choices: string[]): void {
  if (value !== undefined && !choices.includes(value))
    throw new InputError(`There is no ${option} ${value}. ${suggest(value, choices)}`);
}

function requireVerifier<Names extends OneOrMore<string>>(names: Names): Names {
  const all = [names].flat();
  if (all.length > 0 && all.every((name) => typeof name === "string")) return names;
  throw new InputError(
    'The option with takes a verifier\'s name. Pass a function as verifiers: { mine }, with: "mine".',
  );
}
