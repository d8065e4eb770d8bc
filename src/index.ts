// The library. docs/commands.md describes it. Whatever is exported here keeps working in every later release.

import { checkPlay, checkRounds } from "./checks/preflight.js";
import { openStandalone } from "./context/standalone.js";
import { RunFolder } from "./runs/format/folder.js";
import { type RunLog, readRunLog } from "./runs/log/log.js";
import { findRuns, type RunChoice, resolveRun } from "./runs/resolve.js";
import { type SelfPlayContext, withRun } from "./selfplay/context.js";
import { playOnly, playUpTo } from "./selfplay/rounds.js";
import { explainSystemError } from "./system/errors.js";
import { type Reporter, silentReporter } from "./system/reporter.js";
import { findVerifier } from "./verifiers/find.js";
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

/** `config`, `run` and `set` mean what the command's flags do. Without a reporter nothing is printed. */
export interface Options extends RunChoice {
  reporter?: Reporter;
}

export interface PlayOptions extends Options {
  /** `--from`. */
  from?: string | string[];
}

/** `spc round --n N`. `trial: false` is `--no-trial`. */
export function round(n: number, options: PlayOptions & { trial?: boolean } = {}): Promise<RunLog> {
  return advance(options, (context) => checkRounds(context, n, options.trial).then(() => playUpTo(context, n)));
}

/** `spc play`. */
export function play(options: PlayOptions = {}): Promise<RunLog> {
  return advance(options, (context) => checkPlay(context).then(() => playOnly(context)));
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
  const { reporter = silentReporter } = options;
  const context = await openStandalone({ ...(await resolveRun(options, reporter)), reporter });
  const verifier = await findVerifier(context, name);
  return {
    judge: (attempt, scope) => verifier.judge(attempt, scope),
    assess: (attempt) => assess(verifier, attempt),
    close: () => context.close(),
  };
}

async function advance(options: PlayOptions, work: (context: SelfPlayContext) => Promise<void>): Promise<RunLog> {
  const { reporter = silentReporter } = options;
  try {
    const setting = await resolveRun(options, reporter);
    await withRun({ ...setting, reporter, from: findRuns([options.from ?? []].flat(), "from") }, work);
    return readRunLog(setting.folder);
  } catch (error) {
    throw explainSystemError(error);
  }
}
