// Does the sandbox really learn? Prints the tables of docs/results.md, and exits with 1 if a claim there fails.
// Usage: npm run sandbox:learning [-- FOLDER]. The runs stay in FOLDER, by default runs/learning, and are resumed.

import { join } from "node:path";
import { RECALLS, type StepScores } from "../../src/runs/format/records.js";
import type { RunLog } from "../../src/runs/log/log.js";
import { isTrueStep } from "../../src/sandbox/world.js";
import type { MethodResult } from "../../src/search/solve.js";
import { readJsonLines, writeJsonLines } from "../../src/system/files.js";
import { percent, signedPoints, table } from "../../src/system/format.js";
import { mean } from "../../src/system/lists.js";
import { checkClaims, SEEDS, spc } from "./runs.js";

const STEPS = "sandbox:test-steps.jsonl.gz";
const PROBLEMS = "sandbox:test-problems.jsonl.gz";

type Pair = [before: StepScores, after: StepScores];

function train(
  run: string,
  settings: Record<string, unknown>,
  from?: string,
): { log: RunLog; greedy: Pair; sampled: Pair } {
  console.error(`Playing ${run}`);
  const log = spc<RunLog>(run, ["round", "--n", "2", ...(from ? ["--from", from] : [])], settings);
  return { log, greedy: evaluate(run, STEPS), sampled: [log.critics[0]!, log.critics[2]!] };
}

function evaluate(run: string, steps: string, settings: Record<string, unknown> = {}): Pair {
  const command = ["eval", steps, "--with", "critic-0", "--with", "critic-2"];
  const both = spc<StepScores & { other: StepScores }>(run, command, settings);
  return [both, both.other];
}

/** Sampled recalls on the first wrong step of the solver's own solutions to held-out problems, and on its right steps. */
function evaluateOnSolverErrors(run: string, folder: string): Pair {
  const [solutions, labelled] = [join(folder, "solutions.jsonl"), join(folder, "solver-steps.jsonl")];
  spc(run, ["sample", PROBLEMS, "--n", "2", "--out", solutions]);
  const rows = [...readJsonLines<{ problem: string; steps: string[] }>(solutions)].flatMap(({ problem, steps }) => {
    const firstError = steps.findIndex((step, at) => !isTrueStep(problem, at, step));
    const labels = steps.map((_, at) => firstError === -1 || at < firstError).slice(0, firstError + 1 || undefined);
    return labels.length > 0 ? { problem, steps: steps.slice(0, labels.length), labels } : [];
  });
  writeJsonLines(labelled, rows);
  return evaluate(run, labelled, { "evaluation.temperature": 1 });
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
  const shuffled = train(`shuffled/seed-${seed}`, { seed, "game.shuffleRewards": true }, real.log.run);
  const won = [
    gamesWon(`sneaky-0/seed-${seed}`, seed, "sandbox:sneaky-0"),
    gamesWon(`sneaky-2/seed-${seed}`, seed, real.log.checkpoints["sneaky-2"]!),
  ] as const;
  const search = [...solve(run, "critic-0", "sample,guided"), ...solve(run, "critic-2", "guided")];
  return { seed, real, shuffled, won, search, solverErrors: evaluateOnSolverErrors(run, real.log.run) };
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

const ownErrors = results.map(({ seed, solverErrors }) => [
  seed,
  solverErrors[0].steps,
  ...RECALLS.map((name) => solverErrors.map((scores) => percent(scores[name])).join(" → ")),
]);
console.log(
  `Critic-0 → critic-2 on the solver's own errors, sampled\n\n${table(["seed", "steps", "recall, correct", "recall, wrong"], ownErrors, "markdown")}\n`,
);
const best = results.map(({ real: { log } }) => log.critics.find(({ name }) => name === log.bestCritic)!);
const bestOfControls = results.map(({ shuffled }) => shuffled.log.bestCritic);
console.log(
  `Best critics: ${best.map(({ name }) => name).join(", ")}. With shuffled rewards: ${bestOfControls.join(", ")}\n`,
);
claims.push([
  "every seed's best critic has a sampled recall of 96% on correct steps and 90% on wrong ones",
  best.every(({ recallCorrect, recallError }) => recallCorrect! >= 0.96 && recallError! >= 0.9),
]);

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
