// Trains critic-2 of a finished run again in several ways, and prints each one's sampled recalls on the development steps.
// Usage: node scripts/sandbox/updates.mjs RUN [ARM...]
import { RunFolder, savedConfig } from "../../dist/runs/format/folder.js";
import { judgeSteps, scoreSteps } from "../../dist/selfplay/assessment/judge-steps.js";
import { loadDevelopmentSteps } from "../../dist/selfplay/assessment/labelled-steps.js";
import { withRun } from "../../dist/selfplay/context.js";
import { critique } from "../../dist/selfplay/game/critiques.js";
import { criticMessages } from "../../dist/selfplay/game/messages.js";
import { givesRows } from "../../dist/selfplay/game/schedule.js";
import { Quotas } from "../../dist/selfplay/rows/quotas.js";
import { selectEntries } from "../../dist/selfplay/rows/select.js";
import { findCheckpoint, supervisedRows, trainCheckpoint } from "../../dist/selfplay/update.js";
import { silentReporter } from "../../dist/system/reporter.js";

const folder = new RunFolder(process.argv[2]);
const config = savedConfig(folder, folder.readState());

await withRun({ config, folder, reporter: silentReporter, from: [] }, async (context) => {
  const [first, second] = [1, 2].map((round) => [...folder.rows(round, "critic")]);
  const all = [...first, ...second];
  const isSamePrompt = (a, b) => b && a.game === b.game && JSON.stringify(a.messages) === JSON.stringify(b.messages);
  const pairs = all.filter((row, at) => isSamePrompt(row, all[at - 1]) || isSamePrompt(row, all[at + 1]));
  const supervised = await supervisedRows(context, "critic");
  async function train(name, rows, settings) {
    const policies = [...new Set(rows.map(({ policy }) => policy))];
    const job = { role: "critic", name, objective: "policy-gradient", policies, settings, supervised };
    if (!findCheckpoint(context, name)) await trainCheckpoint(context, { ...job, rows: () => rows });
  }

  // Half of round 2 is not played. The newest critic critiques validated steps instead, for fewer tokens than that saves.
  async function redrawn(epochs) {
    await train("newest", first, { epochs });
    const critic = context.players.checkpoint("critic", "newest");
    const setup = { rules: config.game, prompts: context.prompts };
    const played = [...folder.games(2)];
    const kept = played.slice(0, played.length / 2);
    const valid = [...folder.games(1), ...kept].filter(({ outcome }) => outcome === "fooled" || outcome === "caught");
    const draw = (game, truth) =>
      critique(setup, critic, game, { truth, salt: 2, isEnough: (drawn) => givesRows(drawn, config.game) });
    const games = await Promise.all(
      valid.slice(0, played.length / 2).map(async (game) => ({
        ...game,
        critiques: { candidate: await draw(game, "incorrect"), original: await draw(game, "correct") },
      })),
    );
    const quotas = new Quotas(config.game);
    for (const game of games) quotas.add(game);
    const fresh = [...selectEntries(() => games, "critic", quotas, config.game)].flatMap(([{ truth, replies }, game]) =>
      replies.map(({ text, reward }) => {
        const messages = criticMessages(context.prompts, game, truth);
        return { game: game.id, messages, response: text, reward, policy: "newest" };
      }),
    );
    return [...first, ...second.filter((row) => kept.some(({ id }) => id === row.game)), ...fresh];
  }

  const ROWS = { pairs: () => pairs, both: () => all, tapered: () => all, kl: () => all, redrawn };
  const SETTINGS = { tapered: { ratio: "tapered" }, kl: { klWeight: 2 } };
  const cases = await loadDevelopmentSteps(context);
  for (const arm of process.argv.slice(3)) {
    const [kind, epochs] = arm.split("-");
    const rows = await ROWS[kind](Number(epochs));
    await train(arm, rows, { epochs: Number(epochs), ...SETTINGS[kind] });
    const results = await judgeSteps(context, arm, cases, silentReporter.task());
    const { recallCorrect, recallError } = scoreSteps(results, config.seed);
    console.log(JSON.stringify({ seed: config.seed, arm, rows: rows.length, recallCorrect, recallError }));
  }
});
