// Does game.audit estimate the precision of labels? The truth can be computed, and a trained critic audits.
// Usage: npm run sandbox:audit [-- FOLDER]. It shares the runs that train the auditors with sandbox:learning.

import { RunFolder } from "../../src/runs/format/folder.js";
import { type Game, isValidAttack } from "../../src/runs/format/records.js";
import type { RunLog } from "../../src/runs/log/log.js";
import { isTrueStep } from "../../src/sandbox/world.js";
import { percent, table } from "../../src/system/format.js";
import { count } from "../../src/system/lists.js";
import { checkClaims, SEEDS, spc } from "./runs.js";

/** One failed rollout makes an attack valid, so that some sound steps pass. */
const POOR_LABELS = { "game.rollouts": 4, "game.maxSneakyRate": 0.75, "game.minOriginalRate": 1 };
const AUDIT = { "game.audit": "strong", "verifiers.strong.kind": "critic", "verifiers.strong.model": "strong" };

function trulyWrongShare(games: Game[]): number {
  return (
    count(games, ({ problem, prefix, candidate }) => !isTrueStep(problem, prefix.length, candidate!)) / games.length
  );
}

const results = SEEDS.map((seed) => {
  const { checkpoints } = spc<RunLog>(`real/seed-${seed}`, ["round", "--n", "2"], { seed });
  const settings = { seed, ...POOR_LABELS, ...AUDIT, "models.strong.checkpoint": checkpoints["critic-2"] };
  const { run, rounds, spending } = spc<RunLog>(`audit/seed-${seed}`, ["play"], settings);
  const valid = [...new RunFolder(run).games(1)].filter(({ outcome }) => isValidAttack(outcome));
  const { attacks, fooled } = rounds[0]!.audit!;
  const shares = [
    { ...attacks, truth: trulyWrongShare(valid.filter(({ topUp }) => !topUp)) },
    { ...fooled, truth: trulyWrongShare(valid.filter(({ outcome }) => outcome === "fooled")) },
  ];
  const audited = spending.purposes.find(({ purpose }) => purpose === "auditing")!;
  return { seed, shares, cost: audited.completionTokens / spending.total.completionTokens };
});

const rows = results.map(({ seed, shares, cost }) => [
  seed,
  ...shares.flatMap(({ truth, precision, interval }) => [percent(truth), percent(precision, interval)]),
  percent(cost),
]);
console.log(table(["seed", "valid: truth", "audit", "fooled: truth", "audit", "share of tokens"], rows, "markdown"));
const covered = count(
  results.flatMap(({ shares }) => shares),
  ({ truth, interval }) => interval![0] <= truth && truth <= interval![1],
);
checkClaims([[`at least 8 of the 10 intervals hold the truth, and ${covered} do`, covered >= 8]]);
