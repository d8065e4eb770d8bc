// Does game.audit estimate the precision of labels? One rollout a step makes them poor, and the truth can be computed.
// Usage: npm run sandbox:audit [-- FOLDER]. The runs stay in FOLDER, by default runs/learning, and are resumed.

import { RunFolder } from "../../src/runs/format/folder.js";
import { type Game, isValidAttack } from "../../src/runs/format/records.js";
import type { RunLog } from "../../src/runs/log/log.js";
import { isTrueStep } from "../../src/sandbox/world.js";
import { percent, table } from "../../src/system/format.js";
import { count } from "../../src/system/lists.js";
import { checkClaims, SEEDS, spc } from "./runs.js";

const SETTINGS = { "game.rollouts": 1, "game.audit": "again", "verifiers.again.kind": "rollout" };

function trulyWrongShare(games: Game[]): number {
  return (
    count(games, ({ problem, prefix, candidate }) => !isTrueStep(problem, prefix.length, candidate!)) / games.length
  );
}

const results = SEEDS.map((seed) => {
  const { run, rounds, spending } = spc<RunLog>(`audit/seed-${seed}`, ["play"], { seed, ...SETTINGS });
  const valid = [...new RunFolder(run).games(1)].filter(({ outcome }) => isValidAttack(outcome));
  const { attacks, fooled } = rounds[0]!.audit!;
  const shares = [
    { ...attacks, truth: trulyWrongShare(valid.filter(({ topUp }) => !topUp)) },
    { ...fooled, truth: trulyWrongShare(valid.filter(({ outcome }) => outcome === "fooled")) },
  ];
  const audited = spending.purposes.find(({ purpose }) => purpose === "auditing")!;
  return { seed, shares, tokens: audited.completionTokens };
});

const rows = results.map(({ seed, shares, tokens }) => [
  seed,
  ...shares.flatMap(({ truth, precision, interval }) => [percent(truth), percent(precision, interval)]),
  tokens,
]);
console.log(table(["seed", "valid: truth", "audit", "fooled: truth", "audit", "generated tokens"], rows, "markdown"));
const covered = count(
  results.flatMap(({ shares }) => shares),
  ({ truth, interval }) => interval![0] <= truth && truth <= interval![1],
);
checkClaims([[`at least 8 of the 10 intervals hold the truth, and ${covered} do`, covered >= 8]]);
