// A round's own rates come from problems that the generator was trained on. These come from problems that it never saw.

import { checkpointName } from "../../runs/format/records.js";
import { percent } from "../../system/format.js";
import type { SelfPlayContext } from "../context.js";
import { playGame } from "../game/game.js";
import { generatorWarnings } from "../results/player-warnings.js";
import { Scoreboard } from "../results/scoreboard.js";
import { playSeries } from "../series.js";
import { withDevelopmentRules } from "./labelled-steps.js";

/** A game costs many times what a labelled step does, so there are this many times fewer than `evaluation.heldOutSteps`. */
const STEPS_PER_GAME = 4;

/** Every generator attacks the same steps of the development problems, against critic-0. */
export async function measureGenerator(context: SelfPlayContext, round: number): Promise<void> {
  const { config, players, reporter, run } = context;
  const name = checkpointName("sneaky", round);
  if (config.game.sneakyRows === 0 || run.state.generators?.some((record) => record.name === name)) return;
  const { development } = await context.problems();
  if (development.length === 0) return;

  const sneaky = players.checkpoint("sneaky", name);
  const critic = players.checkpoint("critic", checkpointName("critic", 0));
  const setup = withDevelopmentRules(context);
  const scoreboard = new Scoreboard(setup.config.game);
  const wanted = Math.ceil(config.evaluation.heldOutSteps / STEPS_PER_GAME);
  const task = reporter.task(`Measuring ${name}`, "games");
  await playSeries(setup, {
    problems: development,
    players: [sneaky, critic],
    isMeasurement: true,
    left: (done) => wanted - done,
    work: (series, target) => playGame({ ...series, round: 0, sneaky, need: () => "attacks" }, critic, target),
    take(game, { index }) {
      scoreboard.add(game);
      task.update(index + 1, wanted);
      return index + 1 < wanted;
    },
  });
  const { games, valid, attackSuccessRate, attackSuccessInterval, sneakyWinRate, sneakyWinInterval } =
    scoreboard.statistics;
  const record = { name, games, valid, attackSuccessRate, attackSuccessInterval, sneakyWinRate, sneakyWinInterval };
  run.update((state) => {
    state.generators = [...(state.generators ?? []), record];
  });
  task.finish(`attack success ${percent(attackSuccessRate)}, win rate ${percent(sneakyWinRate)} on unseen problems`);
  for (const warning of generatorWarnings(run.state.generators!)) reporter.warn(warning);
}
