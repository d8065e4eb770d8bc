import { existsSync } from "node:fs";
import { checkInit, checkPlay, checkRounds } from "../../checks/preflight.js";
import { supervisedRoles } from "../../config/roles.js";
import { LEARNERS } from "../../config/schema.js";
import type { RunFolder } from "../../runs/format/folder.js";
import { checkpointName } from "../../runs/format/records.js";
import { findRuns, resolveRuns, toInvocation } from "../../runs/resolve.js";
import { type SelfPlayContext, withRun } from "../../selfplay/context.js";
import { playOnly, playUpTo } from "../../selfplay/rounds.js";
import { initialise } from "../../selfplay/supervised/start.js";
import { findCheckpoint } from "../../selfplay/update.js";
import { InputError } from "../../system/errors.js";
import { count } from "../../system/lists.js";
import type { Reporter } from "../../system/reporter.js";
import { shortPath } from "../../system/shell.js";
import { type CommandResult, type CommonFlags, command, readRunChoice } from "../command.js";
import { booleanFlag, integerFlag, repeatedFlag, TRIAL } from "../flags.js";
import { logResult } from "./log.js";

const FROM = repeatedFlag(
  "Reuse the cached replies and checkpoints of this run, wherever the request is the same. Repeat the flag for several runs.",
);

export const round = command({
  usage: "round",
  summary: "Play games and train both players, up to round N.",
  details:
    "Each round plays games, trains the generator and the critic on them, and measures the new critic. Finished work is cached. Run the command again to resume, or with a larger N to add rounds.",
  examples: [
    ["spc round --n 2", "Run two rounds in the sandbox."],
    ["spc round --n 2 --config my.yaml", "Run two rounds on your own models, in runs/my."],
    [
      "spc round --n 2 --config my.yaml --set game.rollouts=16 --run runs/more --from runs/my",
      "Change a key in a new run that reuses the old run's cache.",
    ],
  ],
  flags: {
    from: FROM,
    trial: TRIAL,
    n: { ...integerFlag("Stop after this round.", 1, 1000), demandOption: "Say how many rounds, such as --n 2." },
  },
  run: async (flags, reporter) =>
    logResult(
      await inEachRun(["round", "--n", String(flags.n)], flags, reporter, (context) =>
        checkRounds(context, flags.n, flags.trial).then(() => playUpTo(context, flags.n)),
      ),
    ),
});

export const play = command({
  usage: "play",
  summary: "Play round 1's games and write its datasets, without training.",
  examples: [["spc play --config my.yaml", "Play the games, so that spc export can write them for another trainer."]],
  flags: { from: FROM },
  run: async (flags, reporter) =>
    logResult(
      await inEachRun(["play"], flags, reporter, (context) => checkPlay(context).then(() => playOnly(context))),
    ),
});

export const init = command({
  usage: "init",
  summary: "Fine-tune the starting checkpoints on supervised rows (SFT).",
  details:
    "The rows are your own, from init.rows, or roles.teacher writes them from init.data. If those keys are set, spc round does this by itself before round 1.",
  examples: [["spc init --config my.yaml --rows-only", "Write the rows, to inspect them before training."]],
  flags: {
    from: FROM,
    trial: TRIAL,
    "rows-only": booleanFlag("Write the rows without training."),
  },
  async run(flags, reporter): Promise<CommandResult> {
    const made: { run: string; rows: string[]; checkpoints: string[] }[] = [];
    await inEachRun(flags.rowsOnly ? ["init", "--rows-only"] : ["init"], flags, reporter, async (context) => {
      const roles = supervisedRoles(context.config);
      if (roles.length === 0 && !findCheckpoint(context, checkpointName("critic", 0))) {
        throw new InputError(
          "Neither init.rows nor init.data is set. Name your own rows, as in init.rows.critic, or labelled steps for a teacher to work from, such as PRM800K's phase2_train.jsonl.",
        );
      }
      if (!flags.rowsOnly) await checkInit(context, flags.trial);
      await initialise(context, flags);
      const { folder, run } = context;
      const checkpoints = run.state.checkpoints
        .filter(({ name }) => name.endsWith("-0"))
        .map(({ name }) => folder.checkpoint(name));
      made.push({
        run: folder.path,
        rows: LEARNERS.map((role) => folder.initFile(role)).filter(existsSync),
        checkpoints,
      });
    });
    return {
      json: made.length === 1 ? made[0] : { runs: made },
      text: made.flatMap(({ rows, checkpoints }) => [...rows, ...checkpoints].map(shortPath)).join("\n"),
    };
  },
});

async function inEachRun(
  words: string[],
  flags: CommonFlags & { from: string[] | undefined; trial?: boolean | undefined },
  reporter: Reporter,
  work: (context: SelfPlayContext) => Promise<void>,
): Promise<RunFolder[]> {
  const choice = readRunChoice(flags);
  const settings = await resolveRuns(choice, reporter);
  const typed = flags.trial === false ? [...words, "--no-trial"] : words;
  const from = findRuns(flags.from ?? [], "--from");
  const budgeted = count(settings, ({ config: { budget } }) => Boolean(budget.tokens || budget.dollars));
  if (budgeted > 1)
    reporter.warn(
      `The budget applies to each run by itself, so these ${budgeted} runs may spend ${budgeted} times as much in all.`,
    );
  for (const [index, setting] of settings.entries()) {
    if (settings.length > 1) reporter.info(`Run ${index + 1} of ${settings.length}: ${shortPath(setting.folder.path)}`);
    const invocation = toInvocation(typed, choice, setting.folder);
    await withRun({ ...setting, reporter, invocation, from, variants: settings }, work);
  }
  return settings.map(({ folder }) => folder);
}
