import { requireSolvers } from "../../config/roles.js";
import { datasetName } from "../../data/sets/files.js";
import { METHODS, type MethodName } from "../../search/methods.js";
import { type MethodResult, solveAll } from "../../search/solve.js";
import { describeUnusable, UNUSABLE_REASONS } from "../../search/unusable.js";
import { InputError } from "../../system/errors.js";
import { writeJson } from "../../system/files.js";
import { percent, table } from "../../system/format.js";
import { findVerifier } from "../../verifiers/find.js";
import { command } from "../command.js";
import { AGGREGATE, findSolver, loadInput, resultName, withContext } from "../context.js";
import { FILES, FRESH, integerFlag, LIMIT, repeatedFlag, stringFlag, WITH } from "../flags.js";

const NAMES = Object.keys(METHODS) as MethodName[];

/** The SPC paper's. */
const RETRIES = 5;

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
    method: repeatedFlag(`May be repeated: all, ${NAMES.join(", ")}. By default sample and guided`),
    n: {
      describe: "The budget: solutions to choose among, or drafts of a step. 2,4,8 compares several. By default 5",
      requiresArg: true,
      coerce: parseBudgets,
    },
    width: { ...integerFlag("For beam and dvts, the drafts of a step that each beam gets", 1, 1024), default: 4 },
    retries: integerFlag(
      "How often a rejected step is written again. By default 5, and for guided at several budgets N - 1",
      0,
      100,
    ),
    "max-steps": { ...integerFlag("Where a stepwise search gives up", 1, 1000), default: 50 },
    aggregate: AGGREGATE,
    solver: stringFlag("The model that solves. By default the first of roles.solvers"),
    limit: LIMIT,
    fresh: FRESH,
  },
  run: (flags, reporter) =>
    withContext(flags, reporter, { journal: "solve" }, async (context) => {
      const methods = parseMethods(flags.method, flags.with !== undefined);
      const { config } = context;
      const solver = findSolver(context, flags.solver ?? requireSolvers(config)[0]!);
      const verifier = await findVerifier(context, flags.with ?? "precomputed");
      const records = await loadInput(context, flags);
      const results: MethodResult[] = [];
      const searches = methods.flatMap((one) => expandBudgets(one, flags.n ?? [5], flags.retries));
      for (const { method, n, retries } of searches) {
        const title = flags.n?.[1] === undefined ? method : `${method} at ${n}`;
        const task = reporter.task(`Solving by ${title}`, "problems");
        const result = await solveAll(context, records, method, { ...flags, solver, verifier, n, retries }, task);
        task.finish();
        for (const line of describeUnusable(result.results, records.length)) reporter.warn(`${title}: ${line}`);
        if (result.unjudged > 0)
          reporter.warn(
            `${title}: ${flags.with} gave no verdict on ${result.unjudged} of ${result.judged} steps. spc verify shows why.`,
          );
        results.push(result);
      }
      if (flags.n?.[1] !== undefined)
        writeJson(
          context.folder.searchFile(resultName(datasetName(flags.files), flags.with ?? solver.name)),
          results.map(({ results: _, ...point }) => point),
        );
      return { json: { methods: results }, text: resultsText(results), failed: results.some(hasNoResult) };
    }),
});

function parseBudgets(value: unknown): number[] {
  const { coerce } = integerFlag("", 1, 1024);
  return [...new Set(String(value).split(",").map(coerce))];
}

/** `sample` has one budget, and that of `guided` is how often it may write a step. */
function expandBudgets(
  method: MethodName,
  budgets: number[],
  retries?: number,
): { method: MethodName; n: number; retries: number }[] {
  const usual = retries ?? RETRIES;
  if (method === "sample") return [{ method, n: 1, retries: usual }];
  if (method !== "guided") return budgets.map((n) => ({ method, n, retries: usual }));
  const tries = retries === undefined && budgets.length > 1 ? budgets : [usual + 1];
  return tries.map((n) => ({ method, n, retries: n - 1 }));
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

function parseMethods(asked: string[] | undefined, hasVerifier: boolean): MethodName[] {
  const names =
    asked?.flatMap((name) => (name === "all" ? NAMES : name.split(","))) ??
    (hasVerifier ? ["sample", "guided"] : ["sample"]);
  return [...new Set(names)].map((name) => {
    const method = NAMES.find((known) => known === name);
    if (!method) throw new InputError(`There is no method ${name}. --method takes: all, ${NAMES.join(", ")}.`);
    if (METHODS[method].usesVerifier && !hasVerifier)
      throw new InputError(`The method ${method} needs a verifier. Name one with --with.`);
    return method;
  });
}
