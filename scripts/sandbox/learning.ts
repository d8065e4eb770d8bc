// Does the sandbox really learn? Prints the tables of docs/results.md, and exits with 1 if a claim there fails.
// Usage: npm run sandbox:learning [-- FOLDER]. The runs stay in FOLDER, by default runs/learning, and are resumed.

import type { StepScores } from "../../src/runs/format/records.js";
import type { RunLog } from "../../src/runs/log/log.js";
import type { MethodResult } from "../../src/search/solve.js";
import { percent, signedPoints, table } from "../../src/system/format.js";
import { mean } from "../../src/system/lists.js";
import { checkClaims, SEEDS, spc } from "./runs.js";

const STEPS = "sandbox:test-steps.jsonl.gz";
const PROBLEMS = "sandbox:test-problems.jsonl.gz";

type Pair = [before: StepScores, after: StepScores];

function train(run: string, settings: Record<string, unknown>): { log: RunLog; greedy: Pair; sampled: Pair } {
  console.error(`Playing ${run}`);
  const log = spc<RunLog>(run, ["round", "--n", "2"], settings);
  const both = spc<StepScores & { other: StepScores }>(run, [
    "eval",
    STEPS,
    "--with",
    "critic-0",
    "--with",
    "critic-2",
  ]);
  return { log, greedy: [both, both.other], sampled: [log.critics[0]!, log.critics[2]!] };
}

/** The share of its settled games on held-out problems in which a generator gets past the solver and critic-0. */
function gamesWon(run: string, seed: number, checkpoint: string): number {
  const settings = {
    seed,
    problems: PROBLEMS,
    "problems.limit": 400,
    "models.sneaky.checkpoint": checkpoint,
    "game.criticRows": 0,
    "game.sneakyRows": 1e6,
  };
  const { fooled, caught, harmless, malformed } = spc<RunLog>(run, ["play"], settings).rounds[0]!.outcomes;
  return fooled / (fooled + caught + harmless + malformed);
}

function solve(run: string, critic: string, methods: string): MethodResult[] {
  return spc<{ methods: MethodResult[] }>(run, ["solve", PROBLEMS, "--with", critic, "--method", methods]).methods;
}

const results = SEEDS.map((seed) => {
  const run = `real/seed-${seed}`;
  const real = train(run, { seed });
  const shuffled = train(`shuffled/seed-${seed}`, { seed, "game.shuffleRewards": true });
  const won = [
    gamesWon(`sneaky-0/seed-${seed}`, seed, "sandbox:sneaky-0"),
    gamesWon(`sneaky-2/seed-${seed}`, seed, real.log.checkpoints["sneaky-2"]!),
  ] as const;
  const search = [...solve(run, "critic-0", "sample,guided"), ...solve(run, "critic-2", "guided")];
  return { seed, real, shuffled, won, search };
});

const gain = ([before, after]: Pair, name: "average" | "recallCorrect" | "recallError" = "average"): number =>
  after[name]! - before[name]!;
const claims: [string, boolean][] = [];

for (const decoding of ["greedy", "sampled"] as const) {
  const rows = results.map(({ seed, real, shuffled }) => [
    seed,
    ...(["recallCorrect", "recallError", "average"] as const).map((name) =>
      real[decoding].map((scores) => percent(scores[name])).join(" → "),
    ),
    signedPoints(gain(real[decoding])),
    signedPoints(gain(shuffled[decoding])),
  ]);
  const [realGain, control] = (["real", "shuffled"] as const).map((kind) =>
    mean(results.map((result) => gain(result[kind][decoding]))),
  );
  const header = ["seed", "recall, correct", "recall, wrong", "average", "gain", "gain, rewards shuffled"];
  console.log(
    `Critic-0 → critic-2, ${decoding}\n\n${table(header, [...rows, ["mean", "", "", "", signedPoints(realGain), signedPoints(control)]], "markdown")}\n`,
  );
  const pairs = results.map(({ real }) => real[decoding]);
  claims.push(
    [`${decoding}: every seed gains at least 7 points`, pairs.every((pair) => gain(pair) >= 0.07)],
    [
      `${decoding}: neither recall falls by more than 3`,
      pairs.every((pair) => Math.min(gain(pair, "recallCorrect"), gain(pair, "recallError")) >= -0.03),
    ],
    [`${decoding}: shuffled rewards gain under 2 on average`, control! < 0.02],
  );
}

console.log(
  `Games won against critic-0\n\n${table(
    ["seed", "sneaky-0", "sneaky-2"],
    results.map(({ seed, won }) => [seed, ...won.map((rate) => percent(rate))]),
    "markdown",
  )}\n`,
);
const cell = ({ accuracy, completionTokens, problems }: MethodResult): string =>
  `${percent(accuracy)} (${Math.round(completionTokens / problems)})`;
const searches = results.map(({ seed, search }) => [seed, ...search.map(cell)]);
console.log(
  `Problems solved (generated tokens a problem)\n\n${table(["seed", "solver alone", "guided by critic-0", "guided by critic-2"], searches, "markdown")}\n`,
);
console.log(
  `Valid attacks that are truly wrong, by round: ${results.map(({ real }) => real.log.rounds.map((one) => percent(one.validationPrecision)).join(" and ")).join("; ")}\n`,
);
claims.push(
  ["sneaky-2 wins more games than sneaky-0", results.every(({ won }) => won[1] > won[0])],
  [
    "search guided by critic-2 solves the most",
    results.every(({ search: [alone, first, last] }) => last!.accuracy! > Math.max(alone!.accuracy!, first!.accuracy!)),
  ],
);

checkClaims(claims);
