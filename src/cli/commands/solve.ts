import type { MethodResult } from "../../search/solve.js";
import { METHOD_NAMES, SOLVE_DEFAULTS, SOLVE_JOURNAL, solveFiles } from "../../search/solve-files.js";
import { UNUSABLE_REASONS } from "../../search/unusable.js";
import { percent, table } from "../../system/format.js";
import { command } from "../command.js";
import { AGGREGATE, withContext } from "../context.js";
import { FILES, FRESH, integerFlag, LIMIT, repeatedFlag, stringFlag, WITH } from "../flags.js";

export const solve = command({
  usage: "solve <files..>",
  summary: "Solve problems with a verifier's guidance, and report the accuracy.",
  details:
    "The method guided is the SPC paper's search, which judges each step and resamples a rejected one, and guided-majority votes among N such searches. The method best-of-n picks the solution with the highest reward, best-of-n-last picks by the last step's score, and best-of-n-vote takes a vote weighted by reward. The methods beam and dvts are search-and-learn's beam search and diverse verifier tree search. Each method's accuracy is shown beside the tokens that it used.",
  examples: [
    ["spc solve test.jsonl --with critic-2", "Compare guided search with the solver alone."],
    ["spc solve test.jsonl --with best --method all", "Compare every method."],
    ["spc solve test.jsonl --with best --method all --n 4,8,16", "Compare them at three budgets, which spc ui plots."],
  ],
  flags: {
    files: FILES,
    with: stringFlag(WITH),
    method: repeatedFlag(
      `Solve by this method, or repeat the flag for several. The default is sample and guided. The choices are all, ${METHOD_NAMES.join(", ")}.`,
    ),
    n: {
      describe:
        "Sample this many solutions, or drafts of a step. A list such as 2,4,8 compares several budgets. The default is 5.",
      requiresArg: true,
      coerce: parseBudgets,
    },
    width: {
      ...integerFlag("With beam and dvts, give each beam this many drafts of a step.", 1, 1024),
      default: SOLVE_DEFAULTS.width,
    },
    retries: integerFlag(
      "Resample a rejected step up to this many times. The default is 5, or N - 1 for guided with several budgets.",
      0,
      100,
    ),
    "max-steps": {
      ...integerFlag("Stop a stepwise search after this many steps.", 1, 1000),
      default: SOLVE_DEFAULTS.maxSteps,
    },
    aggregate: AGGREGATE,
    solver: stringFlag("Solve with this model of the config. The default is the first of roles.solvers."),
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
