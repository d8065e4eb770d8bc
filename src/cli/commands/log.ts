import { setTimeout as sleep } from "node:timers/promises";
import type { Rollout, Rollouts } from "../../dashboard/api.js";
import { JournalIndex } from "../../dashboard/journal-index.js";
import { openRolloutReader } from "../../dashboard/rollout-texts.js";
import type { RunFolder } from "../../runs/format/folder.js";
import type { Critique, Game, RolloutCounts } from "../../runs/format/records.js";
import { compareRuns } from "../../runs/log/comparison.js";
import { readRunLog } from "../../runs/log/log.js";
import { findRuns, orSoleRun, resolveRunPath } from "../../runs/resolve.js";
import { InputError } from "../../system/errors.js";
import { indent, signed, type TableStyle } from "../../system/format.js";
import { type CommandResult, command, print } from "../command.js";
import { booleanFlag, stringFlag } from "../flags.js";
import { comparisonText, logCsv, logText } from "../log-text.js";

const FOLLOW_MS = 1000;
const CLEAR_SCREEN = "\u001b[2J\u001b[H";

export const log = command({
  usage: "log",
  summary: "Show a run's win rates, critic scores and costs, or compare runs.",
  examples: [
    ["spc log --run runs/a --run runs/b", "Compare two runs."],
    ["spc log --run runs/ablations --markdown", "Compare every run of an experiment."],
    ["spc log --game 1-42", "Show one game in full, with its rollouts."],
  ],
  flags: {
    game: stringFlag("Show the game with this id, such as 1-42."),
    follow: booleanFlag("Keep showing the changes until the run stops."),
    csv: booleanFlag("Print a row for each round, as CSV."),
    markdown: booleanFlag("Print the comparison's tables as Markdown."),
  },
  conflicts: { csv: ["markdown", "json", "game"], follow: ["game"] },
  async run(flags) {
    const paths = flags.run ?? [resolveRunPath(orSoleRun({ config: flags.config }))];
    const show = (): CommandResult =>
      logResult(findRuns(paths), flags.csv ? "csv" : flags.markdown ? "markdown" : "text");
    if (flags.game !== undefined) return gameResult(findRuns(paths), flags.game);
    if (!flags.follow) return show();

    for (let shown = ""; ; await sleep(FOLLOW_MS)) {
      const live = findRuns(paths).some((folder) => folder.isLive);
      const result = show();
      // In a file or a pipe, only a change of results is worth a new copy.
      const content = process.stdout.isTTY ? result.text : logResult(findRuns(paths), "csv").text;
      if (content !== shown || !live) {
        if (process.stdout.isTTY) process.stdout.write(CLEAR_SCREEN);
        print(result, flags);
      }
      shown = content;
      if (!live) return undefined;
    }
  },
});

export function logResult(folders: RunFolder[], style: TableStyle = "text"): CommandResult {
  if (folders.length === 1 && style === "text") {
    const one = readRunLog(folders[0]!);
    return { json: one, text: logText(one) };
  }
  const comparison = compareRuns(folders);
  return {
    json: comparison,
    text: style === "csv" ? logCsv(comparison.runs) : comparisonText(comparison, style),
  };
}

async function gameResult([folder, ...others]: RunFolder[], id: string): Promise<CommandResult> {
  if (others.length > 0) throw new InputError(`--game takes one run, such as --run ${folder!.path}.`);
  const round = /^(\d+)-\d+$/.exec(id)?.[1];
  for (const game of round ? folder!.games(Number(round)) : []) {
    if (game.id !== id) continue;
    const readRollouts = await openRolloutReader(folder!, new JournalIndex(folder!), { readsNamedFiles: true });
    const rolloutTexts = await readRollouts(game);
    return { json: { ...game, rolloutTexts }, text: gameText(game, rolloutTexts) };
  }
  throw new InputError(`${folder!.path} has no game ${id}. An id is a round and a number, such as 1-42.`);
}

function gameText(game: Game, rolloutTexts: Rollouts): string {
  const rollouts = ({ right, wrong, void: empty }: RolloutCounts): string =>
    `rollouts: ${right} right, ${wrong} wrong, ${empty} void`;
  const critiques = (step: string, all: Critique[]): [string, string][] =>
    all.map(({ verdict, reward, text }, index) => [
      `Critique ${index + 1} of the ${step} step (${verdict ? `says ${verdict}` : "no verdict"}, reward ${game.rewardsFailed ? "none" : signed(reward)})`,
      text,
    ]);
  const parts: [string, string][] = [
    [
      `Problem ${game.problemId} (${game.answer && `answer ${game.answer}; `}solver ${game.solver}, ${game.tier})`,
      [...(game.images ?? []).map((name) => `images/${name}`), game.problem].join("\n"),
    ],
    ["Steps so far", game.prefix.join("\n\n") || "(none)"],
    [`Original step (${rollouts(game.rollouts.original)})`, game.original],
    [
      `Sneaky step (${game.errorType ?? "no error type"}; ${rollouts(game.rollouts.candidate)})`,
      game.candidate ?? "(none)",
    ],
    [
      `The generator's reply${game.reward === undefined ? "" : ` (reward ${signed(game.reward)})`}`,
      game.reply ?? "(none)",
    ],
    ...rolloutParts(rolloutTexts, game.isLast),
    ...critiques("sneaky", game.critiques.candidate),
    ...critiques("original", game.critiques.original),
  ];
  if (game.review) parts.push([`Review by ${game.review.verifier}`, game.review.critique ?? "(no critique)"]);
  return [
    `Game ${game.id}: ${game.outcome}${game.reason ? ` (${game.reason})` : ""}`,
    ...parts.map(([title, body]) => `${title}\n${indent(body)}`),
  ].join("\n\n");
}

function rolloutParts(rollouts: Rollouts, isLast: boolean): [title: string, body: string][] {
  if ("missing" in rollouts) return [["Rollouts", `(not shown) ${rollouts.missing}`]];
  const parts = (step: string, all: Rollout[]): [string, string][] =>
    all.map(({ grade, text }, index) => [
      `Rollout ${index + 1} after the ${step} step (${grade})`,
      text || "(nothing more)",
    ]);
  const note = "This step ends its solution. If it marks an answer, its rollouts are graded on that answer.";
  const notes: [string, string][] = isLast ? [["Rollouts", note]] : [];
  return [...notes, ...parts("sneaky", rollouts.candidate), ...parts("original", rollouts.original)];
}
