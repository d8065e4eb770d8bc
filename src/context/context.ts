import { DEFAULT_RETRIES, Judge } from "../calls/judge.js";
import { Players, type PlayersOptions } from "../calls/players.js";
import type { Prompts } from "../config/prompts.js";
import type { Config } from "../config/schema.js";
import { Functions, type FunctionsOptions } from "../functions/functions.js";
import type { FunctionJournalFiles } from "../functions/journal.js";
import { AnswerGrader } from "../grading/answer-grader.js";
import { FunctionGrader, GRADER_CONTRACT } from "../grading/function-grader.js";
import type { Grader } from "../grading/grader.js";
import { RunFolder } from "../runs/format/folder.js";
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
  functions: Functions;
  prompts: Prompts;
  grader: Grader;
}

export type ContextOptions = PlayersOptions & Pick<FunctionsOptions, "passedFunctions" | "isService">;

export function createContext(options: ContextOptions, prompts: Prompts): RunContext {
  const { config, folder, reporter, state } = options;
  const players = new Players(options);
  const functions = new Functions({ ...options, python: config.trainer.python, journals: functionJournals(options) });
  const grader = config.grader
    ? new FunctionGrader(functions.open("grader", config.grader, GRADER_CONTRACT), config.grader.threshold)
    : createAnswerGrader(options, players, prompts);
  return { config, folder, reporter, state, players, functions, prompts, grader };
}

/** Waits until the calls that are under way are written down, and stops the workers and servers. */
export async function closeContext({ players, functions }: RunContext): Promise<void> {
  try {
    await functions.close();
  } finally {
    await players.close();
  }
}

function createAnswerGrader(
  { config, reporter, state, ownsRun }: ContextOptions,
  players: Players,
  prompts: Prompts,
): Grader {
  const model = config.roles.judge;
  if (model === undefined) return new AnswerGrader();
  const retries = ownsRun && !state?.retriesJudge ? 0 : DEFAULT_RETRIES;
  players.calls.ledger.checkPrice(model, reporter);
  // Most commands never ask the judge, so its server need not be available to them.
  return new AnswerGrader(
    once(() => ({
      judge: new Judge(players.player("judge", model), { kind: "prompted", purpose: "judge", retries }, reporter),
      prompt: prompts.judge,
    })),
  );
}

function functionJournals({ journals, folder, ownsRun, halts }: ContextOptions): FunctionJournalFiles | undefined {
  if (!journals) return undefined;
  const { own, siblings, sources = [] } = journals;
  return {
    own: RunFolder.functionJournalFile(own),
    others: [...(siblings?.listJournals() ?? []), ...sources.map(({ file }) => file)].map(
      RunFolder.functionJournalFile,
    ),
    halts: halts?.length,
    keepsFailures: ownsRun && folder.hasPlayed,
  };
}
