import type { MethodResult } from "../../search/solve.js";
import { METHOD_NAMES, SOLVE_DEFAULTS, SOLVE_JOURNAL, solveFiles } from "../../search/solve-files.js";
import { UNUSABLE_REASONS } from "../../search/unusable.js";
import { percent, table } from "../../system/format.js";
import { command } from "../command.js";
import { AGGREGATE, withContext } from "../context.js";
import { FILES, FRESH, integerFlag, LIMIT, repeatedFlag, stringFlag, WITH } from "../flags.js";

export const solve = command({
  usage: "solve <files..>",
  summary: "Solve problems with a verifier's guidance, and show accuracy against tokens",
  details:
    "guided is the paper's search: each step is judged, and a rejected one is written again. guided-majority votes among N such searches. best-of-n picks by a solution's reward (its lowest step score, unless the verifier or --aggregate says otherwise), -last by its last, and -vote by a weighted vote. beam and dvts are search-and-learn's beam search and diverse verifier tree search.",
  examples: [
    ["spc solve test.jsonl --with critic-2", "Guided search beside the solver alone"],
    ["spc solve test.jsonl --with best --method all", "Every method"],
    ["spc solve test.jsonl --with best --method all --n 4,8,16", "At three budgets, which spc ui plots"],
  ],
  flags: {
    files: FILES,
    with: stringFlag(WITH),
    method: repeatedFlag(`May be repeated: all, ${METHOD_NAMES.join(", ")}. By default sample and guided`),
    n: {
      describe: "The budget: solutions to choose among, or drafts of a step. 2,4,8 compares several. By default 5",
      requiresArg: true,
      coerce: parseBudgets,
    },
    width: {
      ...integerFlag("For beam and dvts, the drafts of a step that each beam gets", 1, 1024),
      default: SOLVE_DEFAULTS.width,
    },
    retries: integerFlag(
      "How often a rejected step is written again. By default 5, and for guided at several budgets N - 1",
      0,
      100,
    ),
    "max-steps": { ...integerFlag("Where a stepwise search gives up", 1, 1000), default: SOLVE_DEFAULTS.maxSteps },
    aggregate: AGGREGATE,
    solver: stringFlag("The model that solves. By default the first of roles.solvers"),
    limit: LIMIT,
    fresh: FRESH,
  },
  run: (flags, reporter) =>
    withContext(flags, reporter, SOLVE_JOURNAL, async (context) => {
      const results = await solveFiles(context, flags);
      return { json: { methods: results }, text: resultsText(results), failed: results.some(hasNoResult) };
    }),
});

function parseBudgets(value: unknown): number[] {
  const { coerce } = integerFlag("", 1, 1024);
  return [...new Set(String(value).split(",").map(coerce))];
}

function hasNoResult({ results, judged, unjudged }: MethodResult): boolean {
  return results.every(({ loss }) => loss) || (judged > 0 && unjudged === judged);
}

function resultsText(results: MethodResult[]): string {
  const rows = results.map((one) => [
    one.method,
    one.n,
    one.distinctProblems < one.problems ? `${one.distinctProblems} in ${one.problems} rows` : one.problems,
    percent(one.accuracy, one.interval),
    Math.round(one.completionTokens / one.problems),
    Math.round(one.promptTokens / one.problems),
    ...UNUSABLE_REASONS.map((loss) => one[loss]),
  ]);
  const tokens = ["generated tokens a problem", "prompt tokens a problem"];
  return table(["method", "n", "problems", "accuracy (95%)", ...tokens, "cut off", "empty", "failed"], rows);
}
