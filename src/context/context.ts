import { DEFAULT_RETRIES, Judge } from "../calls/judge.js";
import { Players, type PlayersOptions } from "../calls/players.js";
import type { Prompts } from "../config/prompts.js";
import type { Config } from "../config/schema.js";
import { Grader } from "../grading/grader.js";
import type { RunFolder } from "../runs/format/folder.js";
import type { RunState } from "../runs/format/records.js";
import { once } from "../system/once.js";
import type { Reporter } from "../system/reporter.js";

/** What every command works with, whether it plays a run or only uses its models. */
export interface RunContext {
  config: Config;
  folder: RunFolder;
  reporter: Reporter;
  /** Undefined if the folder holds no run. Unless this process plays the run, it is the state at the command's start. */
  state: Readonly<RunState> | undefined;
  players: Players;
  prompts: Prompts;
  grader: Grader;
}

export function createContext(options: PlayersOptions, prompts: Prompts): RunContext {
  const { config, folder, reporter, state, ownsRun } = options;
  const players = new Players(options);
  const judgeModel = config.roles.judge;
  const retries = ownsRun && !state?.retriesJudge ? 0 : DEFAULT_RETRIES;
  // Most commands never ask the judge, so its server need not be available to them.
  const answerJudge = once(() => ({
    judge: new Judge(players.player("judge", judgeModel!), { kind: "prompted", purpose: "judge", retries }, reporter),
    prompt: prompts.judge,
  }));
  const grader = new Grader(judgeModel === undefined ? undefined : answerJudge);
  return { config, folder, reporter, state, players, prompts, grader };
}
