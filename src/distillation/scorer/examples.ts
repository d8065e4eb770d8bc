import type { Config } from "../../config/schema.js";
import { problemKey } from "../../data/problem-key.js";
import { loadExclusion } from "../../data/problems.js";
import type { DataRecord, Solution } from "../../data/record.js";
import { readRecords } from "../../data/records.js";
import { digest, seededRandom, shuffled } from "../../statistics/random.js";
import { InputError } from "../../system/errors.js";
import { count, groupBy, mean } from "../../system/lists.js";
import type { Reporter } from "../../system/reporter.js";
import type { InputFiles } from "../../verifiers/distilling.js";

export type LabelKind = "hard" | "soft";

/** Step number `index` of `steps`. */
export interface Example {
  /** The same for the same step after the same steps. */
  id: string;
  /** The same for all that come after the same steps. */
  prefixId: string;
  problem: string;
  images: string[] | undefined;
  problemKey: string;
  answer: string | undefined;
  steps: string[];
  index: number;
  /** What the score should be. */
  target: number;
  correct: boolean;
}

type StepTarget = Pick<Example, "target" | "correct">;

/** Solutions to a problem often start alike. Such a step is one example, with the mean of its targets. */
export async function readExamples(
  { files, limit = Number.POSITIVE_INFINITY }: InputFiles,
  kind: LabelKind,
  config: Config,
  reporter: Reporter,
): Promise<Example[]> {
  const exclusion = await loadExclusion(config, reporter);
  const found = new Map<string, Omit<Example, keyof StepTarget> & { targets: StepTarget[] }>();
  const leftOut = new Set<string>();
  let records = 0;
  for (const file of files) {
    if (records >= limit) break;
    let labelled = false;
    const source = { ...config.data, file };
    for await (const record of readRecords(source, { need: "solutions", warn: reporter.warn })) {
      if (records++ >= limit) break;
      const { problem, answer, images, solutions } = record;
      const key = problemKey(problem, images);
      const isLeftOut = exclusion(record, key) === "inEvaluation";
      for (const solution of solutions) {
        const { steps } = solution;
        let id = key;
        for (const [index, step] of steps.entries()) {
          const prefixId = id;
          id = digest(prefixId, step);
          const stepTarget = kind === "hard" ? hardTarget(solution, index) : softTarget(solution, index, file, record);
          if (!stepTarget) continue;
          labelled = true;
          if (isLeftOut) leftOut.add(key);
          else if (found.has(id)) found.get(id)!.targets.push(stepTarget);
          else
            found.set(id, {
              id,
              prefixId,
              problem,
              images,
              problemKey: key,
              answer,
              steps,
              index,
              targets: [stepTarget],
            });
          if (!stepTarget.correct && !config.prm.afterError) break;
        }
      }
    }
    if (!labelled) throw new InputError(`${file} has no ${NEEDS[kind]} spc data shows what was read from it.`);
  }
  if (leftOut.size > 0) reporter.warn(`Left out ${leftOut.size} problems that are in evaluation.files.`);
  return [...found.values()].map(({ targets, ...example }) => ({
    ...example,
    target: mean(targets.map(({ target }) => target)),
    correct: 2 * count(targets, ({ correct }) => correct) >= targets.length,
  }));
}

const NEEDS = {
  hard: "steps labelled correct or incorrect. spc verify --out writes them; to learn from scores, add --soft.",
  soft: "step scores. To learn from labels, leave out --soft.",
};

function hardTarget({ labels }: Solution, index: number): StepTarget | undefined {
  const label = labels?.[index];
  if (label !== "correct" && label !== "incorrect") return undefined;
  return { target: Number(label === "correct"), correct: label === "correct" };
}

function softTarget(solution: Solution, index: number, file: string, { row }: DataRecord): StepTarget | undefined {
  const target = solution.scores?.[index] ?? null;
  if (target === null || solution.labels?.[index] === "neutral") return undefined;
  if (!(target >= 0 && target <= 1))
    throw new InputError(
      `${file}, row ${row}: step ${index + 1} has the score ${target}. A soft label is from 0 to 1.`,
    );
  return { target, correct: hardTarget(solution, index)?.correct ?? target >= 0.5 };
}

/**
 * Puts the steps that come after the same steps side by side. They differ in little but what makes one of them wrong,
 * which shows best when they share a batch. With `paired`, only a place with a right and a wrong step is kept.
 */
export function groupByPrefix(examples: Example[], paired: boolean): Example[] {
  const kept = [...groupBy(examples, ({ prefixId }) => prefixId).values()].filter(
    (own) => !paired || hasBothKinds(own),
  );
  if (kept.length > 0) return kept.flat();
  throw new InputError(
    "No right step comes after the same steps as a wrong one. Label several solutions to each problem, or set prm.pairedRows: false.",
  );
}

/** EpicPRM's: as many wrong steps as right ones, by a seeded draw from the larger class. */
export function balanced(examples: Example[], seed: number): Example[] {
  const classes = [...groupBy(examples, ({ correct }) => correct).values()];
  const size = Math.min(...classes.map(({ length }) => length));
  const kept = new Set(classes.flatMap((members) => shuffled(members, seededRandom(seed)).slice(0, size)));
  return examples.filter((example) => kept.has(example));
}

export function hasBothKinds(steps: { correct: boolean }[]): boolean {
  return steps.some(({ correct }) => correct !== steps[0]!.correct);
}

/** No problem has steps on both sides. */
export function splitByProblem(
  examples: Example[],
  share: number,
  seed: number,
): { training: Example[]; validation: Example[] } {
  const keys = [...new Set(examples.map(({ problemKey }) => problemKey))];
  const ranked = keys.map((key) => ({ key, rank: digest(seed, "validation", key) }));
  ranked.sort((a, b) => (a.rank < b.rank ? -1 : 1));
  const held = new Set(ranked.slice(0, Math.max(1, Math.round(share * keys.length))).map(({ key }) => key));
  const parts = {
    training: examples.filter(({ problemKey }) => !held.has(problemKey)),
    validation: examples.filter(({ problemKey }) => held.has(problemKey)),
  };
  for (const [name, part] of Object.entries(parts)) {
    if (hasBothKinds(part)) continue;
    const right = count(part, ({ correct }) => correct);
    throw new InputError(
      `Of ${keys.length} problems, those for ${name} have ${right} correct and ${part.length - right} incorrect steps, and both kinds are needed. Label more problems, or change prm.validationShare.`,
    );
  }
  return parts;
}
