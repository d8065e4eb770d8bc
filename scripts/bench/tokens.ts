// Rollouts saved by stopping early, and the tokens for a training row of each schedule beside the paper's procedure.
// Usage: npx tsx scripts/bench/tokens.ts. The players are scripted, and a word counts as a token.
import { join } from "node:path";
import { parseConfig } from "../../src/config/load.js";
import { PACKAGE_ROOT } from "../../src/config/paths.js";
import { RunFolder } from "../../src/runs/format/folder.js";
import { isValidAttack } from "../../src/runs/format/records.js";
import { compilePrompts, readPrompts } from "../../src/runs/inputs.js";
import type { RunLog } from "../../src/runs/log/log.js";
import { table } from "../../src/system/format.js";
import { count, sum } from "../../src/system/lists.js";
import { startScripted } from "../../test/support/scripted-server.js";
import { problemsOf } from "../../test/support/scripted-world.js";
import { playBaseline } from "./baseline.js";
import { scratch, spc } from "./runner.js";

/** Calls are sent ahead only where tokens cost nothing. */
const GAME = { criticRows: 640, sneakyRows: 600, speculate: false };
const PURPOSES = ["solutions", "attacks", "rollouts", "critiques"];
const problems = problemsOf(4000, ["medium", "easy", "hard", "medium", "easy"]);
// Solutions of about 500 tokens, attacks of 200 and critiques of 250.
const world = { broken: 0.3, malformed: 0, recovery: 0.9, steps: 8, words: { step: 60, attack: 130, critique: 250 } };
const server = await startScripted({
  world,
  forgetful: true,
  intercept: ({ path, send }) => path.endsWith("lora_adapter") && send(200, "Success"),
});
const game = { url: server.url, problems };

const expenses = (name: string, purpose: string) =>
  new RunFolder(join(scratch, name)).readState().expenses.filter((one) => one.purpose === purpose);
const outcomes = (name: string): string =>
  Array.from(new RunFolder(join(scratch, name)).games(1), ({ outcome }) => outcome).join();

const { log } = await spc("early", ["play"], { ...game, config: { game: GAME } });
await spc("full", ["play"], { ...game, config: { game: { ...GAME, earlyStop: false } } });
const [early, full] = ["early", "full"].map((name) => sum(expenses(name, "rollouts").map(({ samples }) => samples)));
const { games, valid } = log.rounds[0]!;
console.log(
  `${games} games, ${((100 * valid) / games).toFixed(0)}% valid. Rollouts: ${early}, against ${full} with earlyStop: false, ${(full! / early!).toFixed(2)} times fewer.`,
);
console.log(`The outcomes are ${outcomes("early") === outcomes("full") ? "identical" : "DIFFERENT"}.\n`);

const trainer = {
  kind: "command",
  command: [process.execPath, join(PACKAGE_ROOT, "test/support/scripted-trainer.mjs")],
};

/** Tokens for a row over two rounds, by purpose, with a report of the rows' variety and false labels. */
async function twoRounds(schedule: string) {
  const config = { game: { ...GAME, schedule }, trainer, training: { lora: {} }, evaluation: { holdOut: 0 } };
  const { rounds }: RunLog = (
    await spc(schedule, ["round", "--n", "2"], { ...game, model: { update: "adapter" }, config })
  ).log;
  // The single critiques that are added for the rarer label have no counterpart in the baseline, so they do not count.
  const singles = sum(
    rounds.map(({ rows, health }) => rows.critic - 2 * (health!.critic.pairs.correct + health!.critic.pairs.incorrect)),
  );
  const rows = sum(rounds.map(({ health }) => health!.critic.distinctRows + health!.sneaky.distinctRows)) - singles;
  const perRow = (kind: "completionTokens" | "promptTokens"): number[] =>
    PURPOSES.map((purpose) => sum(expenses(schedule, purpose).map((one) => one[kind])) / rows);
  const games = [1, 2].flatMap((round) => [...new RunFolder(join(scratch, schedule)).games(round)]);
  const valid = games.filter(({ outcome }) => isValidAttack(outcome));
  const falseLabels = count(
    valid,
    ({ original, candidate }) => original.includes("BROKEN") || !candidate!.includes("BROKEN"),
  );
  const sources = rounds.map(({ rowsFrom }) => `${rowsFrom!.steps} steps of ${rowsFrom!.problems} problems`);
  console.log(
    `${schedule}: ${rows} distinct rows and ${singles} single critiques, from ${sources.join(" and ")}. False labels: ${falseLabels} of ${valid.length} valid attacks.`,
  );
  return { generated: perRow("completionTokens"), prompt: perRow("promptTokens") };
}
const own = [await twoRounds("paper"), await twoRounds("lean")];

// Small batches favour the baseline: it samples no more problems than its quotas need, where the paper samples them all.
const literal = {
  ...game,
  ...GAME,
  prompts: compilePrompts(await readPrompts(parseConfig({}, "bench"))),
  batch: 25,
  concurrency: 64,
};
const rounds = [await playBaseline(literal, 1), await playBaseline(literal, 2)];
await server.close();

for (const kind of ["generated", "prompt"] as const) {
  const baseline = PURPOSES.map(
    (purpose) => sum(rounds.map(({ tokens }) => tokens[kind][purpose]!)) / sum(rounds.map(({ rows }) => rows)),
  );
  const rows = [...PURPOSES, "all"].map((name, index) => {
    const [theirs, ...ours] = [baseline, ...own.map((one) => one[kind])].map((tokens) => tokens[index] ?? sum(tokens));
    return [
      name,
      Math.round(theirs!),
      ...ours.flatMap((tokens) => [Math.round(tokens), (theirs! / tokens).toFixed(2)]),
    ];
  });
  console.log(
    `\n${table([`${kind} tokens a row, two rounds`, "literal", "paper", "ratio", "lean", "ratio"], rows, "markdown")}`,
  );
}
