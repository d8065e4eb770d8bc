// Does `lean` teach as well as `paper`? Prints the table of docs/results.md, and exits with 1 if a claim there fails.
// Usage: npm run sandbox:schedules [-- FOLDER]. It shares the `paper` runs with sandbox:learning.
import type { RunLog } from "../../src/runs/log/log.js";
import { percent, table } from "../../src/system/format.js";
import { mean, sum } from "../../src/system/lists.js";
import { checkClaims, SEEDS, spc } from "./runs.js";

/** Rounds vary in what a row costs, and the larger run must not pass the paper's tokens. */
const MARGIN = 0.9;

function play(run: string, settings: Record<string, unknown>) {
  console.error(`Playing ${run}`);
  const { rounds, critics, spending } = spc<RunLog>(run, ["round", "--n", "2"], settings);
  const games = spending.purposes.filter(({ purpose }) => purpose !== "evaluation");
  const { recallCorrect, recallError, average } = critics[2]!;
  return {
    quotas: rounds[0]!.quotas,
    rows: sum(rounds.map(({ rows }) => rows.critic + rows.sneaky)),
    tokens: sum(games.map(({ completionTokens }) => completionTokens)),
    recallCorrect: recallCorrect!,
    recallError: recallError!,
    average: average!,
  };
}

const results = SEEDS.map((seed) => {
  const paper = play(`real/seed-${seed}`, { seed });
  const lean = { seed, "game.schedule": "lean" };
  const sameRows = play(`lean/seed-${seed}`, lean);
  const scaled = (name: string, times: number): number =>
    times * Math.floor((paper.quotas[name]!.wanted * MARGIN * paper.tokens) / sameRows.tokens);
  const more = { ...lean, "game.criticRows": scaled("pairs", 2), "game.sneakyRows": scaled("fooled", 3) };
  return { paper, "lean, same rows": sameRows, "lean, same tokens": play(`lean-more/seed-${seed}`, more) };
});

type Kind = keyof (typeof results)[number];
const meanOverSeeds = (kind: Kind, key: Exclude<keyof ReturnType<typeof play>, "quotas">): number =>
  mean(results.map((result) => result[kind][key]));
const rows = (Object.keys(results[0]!) as Kind[]).map((kind) => [
  kind,
  ...(["rows", "tokens"] as const).map((key) => Math.round(meanOverSeeds(kind, key))),
  ...(["recallCorrect", "recallError", "average"] as const).map((key) => percent(meanOverSeeds(kind, key))),
  results.map((result) => percent(result[kind].average)).join(", "),
]);
const header = ["schedule", "rows", "generated tokens", "recall, correct", "recall, wrong", "average", "by seed"];
console.log(`${table(header, rows, "markdown")}\n`);

const lead = (kind: Kind): number => meanOverSeeds(kind, "average") - meanOverSeeds("paper", "average");
checkClaims([
  ["from the same rows, lean is within 2 points of paper", lead("lean, same rows") >= -0.02],
  [
    "from no more tokens, lean is better",
    lead("lean, same tokens") > 0 && meanOverSeeds("lean, same tokens", "tokens") <= meanOverSeeds("paper", "tokens"),
  ],
]);
