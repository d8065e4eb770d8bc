// `spc solve`: the problems of some files, by each method at each budget.

import { requireSolvers } from "../config/roles.js";
import type { RunContext } from "../context/context.js";
import { chooseResultFile, loadInput, resultName } from "../context/data-files.js";
import { datasetName, describeLocation } from "../data/sets/files.js";
import { InputError } from "../system/errors.js";
import { writeAtomically } from "../system/files.js";
import { checkWritable } from "../system/output.js";
import { findVerifier } from "../verifiers/find.js";
import type { Aggregate } from "../verifiers/scoring/solution-scorer.js";
import { findSolver } from "../verifiers/solvers.js";
import { METHODS, type MethodName } from "./methods.js";
import { type MethodResult, solveAll } from "./solve.js";
import { describeUnusable } from "./unusable.js";

export const SOLVE_JOURNAL = { journal: "solve" };
export const METHOD_NAMES = Object.keys(METHODS) as MethodName[];
/** `retries` is the SPC paper's. */
export const SOLVE_DEFAULTS = { n: 5, retries: 5, width: 4, maxSteps: 50 };

/** Each means what the flag of its name does. */
export interface SolveSettings {
  files: string[];
  with?: string | undefined;
  method?: string[] | undefined;
  n?: number[] | undefined;
  width?: number | undefined;
  retries?: number | undefined;
  maxSteps?: number | undefined;
  aggregate?: Aggregate | undefined;
  solver?: string | undefined;
  limit?: number | undefined;
}

export async function solveFiles(context: RunContext, options: SolveSettings): Promise<MethodResult[]> {
  const { config, folder, reporter } = context;
  const { n: budgets = [SOLVE_DEFAULTS.n], width = SOLVE_DEFAULTS.width, maxSteps = SOLVE_DEFAULTS.maxSteps } = options;
  const methods = parseMethods(options.method, options.with !== undefined);
  const solver = findSolver(context, options.solver ?? requireSolvers(config)[0]!);
  const verifier = await findVerifier(context, options.with ?? "precomputed");
  const savedAs = resultName(datasetName(options.files), options.with ?? solver.name);
  if (budgets.length > 1) checkWritable(folder.searchFile(savedAs));
  const records = await loadInput(context, options);
  const shared = { solver, verifier, width, maxSteps, aggregate: options.aggregate };
  const results: MethodResult[] = [];
  for (const { method, n, retries } of methods.flatMap((one) => expandBudgets(one, budgets, options.retries))) {
    const title = budgets.length > 1 ? `${method} at ${n}` : method;
    const task = reporter.task(`Solving by ${title}`, "problems");
    const result = await solveAll(context, records, method, { ...shared, n, retries }, task);
    task.finish();
    for (const line of describeUnusable(result.results, records.length)) reporter.warn(`${title}: ${line}`);
    if (result.unjudged > 0)
      reporter.warn(
        `${title}: ${options.with} gave no verdict on ${result.unjudged} of ${result.judged} steps. spc verify shows why.`,
      );
    results.push(result);
  }
  if (budgets.length > 1) {
    const origin = { file: describeLocation(options.files), solver: solver.name, verifier: options.with };
    const points = results.map(({ results: _, ...point }) => ({ ...point, ...origin }));
    const content = [`${JSON.stringify(points, null, 2)}\n`];
    writeAtomically(
      chooseResultFile(context, savedAs, (name) => folder.searchFile(name), content),
      content,
    );
  }
  return results;
}

/** `sample` has one budget, and that of `guided` is how often it may write a step. */
function expandBudgets(
  method: MethodName,
  budgets: number[],
  retries?: number,
): { method: MethodName; n: number; retries: number }[] {
  const usual = retries ?? SOLVE_DEFAULTS.retries;
  if (method === "sample") return [{ method, n: 1, retries: usual }];
  if (method !== "guided") return budgets.map((n) => ({ method, n, retries: usual }));
  const tries = retries === undefined && budgets.length > 1 ? budgets : [usual + 1];
  return tries.map((n) => ({ method, n, retries: n - 1 }));
}

function parseMethods(asked: string[] | undefined, hasVerifier: boolean): MethodName[] {
  const names =
    asked?.flatMap((name) => (name === "all" ? METHOD_NAMES : name.split(","))) ??
    (hasVerifier ? ["sample", "guided"] : ["sample"]);
  return [...new Set(names)].map((name) => {
    const method = METHOD_NAMES.find((known) => known === name);
    if (!method) throw new InputError(`There is no method ${name}. --method takes: all, ${METHOD_NAMES.join(", ")}.`);
    if (METHODS[method].usesVerifier && !hasVerifier)
      throw new InputError(`The method ${method} needs a verifier. Name one with --with.`);
    return method;
  });
}
