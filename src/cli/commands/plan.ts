import { type Plan, planRounds } from "../../checks/plan.js";
import { estimateResources, type Resources } from "../../checks/resources.js";
import { loadExclusion, loadProblems } from "../../data/problems.js";
import { compilePrompts, readPrompts } from "../../runs/inputs.js";
import { resolveRuns } from "../../runs/resolve.js";
import { withRunPins } from "../../runs/resume/pinned-config.js";
import { sidesToTeach } from "../../selfplay/supervised/start.js";
import { gigabytes, percent, table } from "../../system/format.js";
import { shortPath } from "../../system/shell.js";
import { obstacleToUpdates } from "../../training/obstacles.js";
import { command, readRunChoice } from "../command.js";
import { integerFlag } from "../flags.js";
import { SPENDING_COLUMNS, spendingCells } from "../log-text.js";

type RunPlan = Plan & { run: string; training: Resources | null };

export const plan = command({
  usage: "plan",
  summary: "Estimate the tokens, cost, memory and disk of the remaining rounds.",
  details:
    "The command calls no model. Before the first round, the estimate uses typical rates, and may be off by a factor of two or more. After the first round, it uses the run's own rates.",
  examples: [["spc plan --n 2 --config my.yaml", "Estimate what spc round --n 2 would spend."]],
  flags: { n: { ...integerFlag("Estimate the rounds up to this one.", 1, 1000), default: 2 } },
  async run(flags, reporter) {
    const plans: RunPlan[] = [];
    for (const { config, folder } of await resolveRuns(readRunChoice(flags), reporter)) {
      const state = folder.findState();
      const played = withRunPins(config, state);
      const problems = await loadProblems(played, await loadExclusion(played, reporter), reporter);
      const prompts = compilePrompts(await readPrompts(config, folder));
      const estimate = planRounds(played, prompts, problems, flags.n, state, sidesToTeach(config, folder));
      const { total, enoughProblems, rounds } = estimate;
      if (!enoughProblems && rounds.length > 0)
        reporter.warn(
          "The problems will probably run out before the quotas are met, and this estimate stops where they do. Add problems or solvers, or lower game.criticRows and game.sneakyRows.",
        );
      if ((config.game.screen ?? config.game.confirm ?? config.game.audit) && estimate.basis !== "measured")
        reporter.warn(
          "The calls of game.screen, game.confirm and game.audit are not in this estimate. docs/reference/verifiers.md has each kind's cost.",
        );
      const { tokens, dollars } = config.budget;
      if (
        (tokens && total.promptTokens + total.completionTokens > tokens) ||
        (dollars && (total.dollars ?? 0) > dollars)
      )
        reporter.warn("This is more than the budget, so the run will probably stop on the way.");
      const obstacle = obstacleToUpdates(config);
      // A config that says nothing of training is meant for spc play.
      if (obstacle && (config.training.lora || config.trainer.kind !== "tfjs"))
        reporter.warn(`spc round would refuse this config. ${obstacle}`);
      const training = obstacle ? undefined : estimateResources(config, flags.n, state);
      plans.push({ run: folder.path, ...estimate, training: training ?? null });
    }
    return { json: plans.length === 1 ? plans[0] : { runs: plans }, text: plans.map(planText).join("\n\n") };
  },
});

function planText({ run, rounds, gamesPerRound, items, total, basis, assumptions, training }: RunPlan): string {
  if (rounds.length === 0) return `${shortPath(run)} has played these rounds already.`;
  const rows = [
    ...items.map((item) => [item.role, item.model, item.purpose, ...spendingCells(item)]),
    ["all", "", "", ...spendingCells(total)],
  ];
  const grounds =
    basis === "measured"
      ? "From this run's own rates and reply lengths."
      : `A rough guess, with ${percent(assumptions.attackSuccess)} valid attacks and a win rate of ${percent(assumptions.sneakyWin)}, as in the paper's first round, and typical reply lengths.\nMeasuring the critics and training are not counted. The log of a small spc play shows your own rates.`;
  const title = `${shortPath(run)}, round${rounds.length > 1 ? `s ${rounds[0]} to` : ""} ${rounds.at(-1)}: about ${gamesPerRound.toLocaleString("en")} games a round`;
  const sections = [title, table(["role", "model", "for", ...SPENDING_COLUMNS], rows), grounds];
  if (training) sections.push(trainingText(training));
  return sections.join("\n\n");
}

function trainingText({ gpuMemory, mainMemory, disk }: Resources): string {
  return `By the model's size, training on the longest rows needs about ${gigabytes(gpuMemory)} of GPU memory on each card, ${gigabytes(mainMemory)} of main memory and ${gigabytes(disk)} of disk.`;
}
