// Training data from a verifier's own work, for the kinds whose papers train on it.

import { highest } from "../answers/selection.js";
import { modelOf } from "../config/roles.js";
import type { DataRecord } from "../data/record.js";
import { attemptsOf } from "../evaluation/verify.js";
import type { Message } from "../models/model.js";
import { share } from "../statistics/intervals.js";
import { joinSteps } from "../steps/split.js";
import { withoutThinkingTags } from "../steps/thinking.js";
import { InputError } from "../system/errors.js";
import { count, groupBy } from "../system/lists.js";
import type { VerifierContext } from "../verifiers/context.js";
import { Judge, valuesOf } from "../verifiers/judge.js";
import { distanceOf, type Fact } from "../verifiers/kinds/premise/formulas.js";
import type { PremiseVerifier } from "../verifiers/kinds/premise/premise.js";
import { readFacts } from "../verifiers/kinds/premise/read-facts.js";
import type { RubricVerifier } from "../verifiers/kinds/rubric/rubric.js";
import type { SkeletonVerifier } from "../verifiers/kinds/skeleton.js";
import type { ToolVerifier } from "../verifiers/kinds/tool/tool.js";
import { keyOf } from "../verifiers/per-problem.js";
import { splitterOf } from "../verifiers/splitter.js";
import { firstErrorOf } from "../verifiers/verifier.js";

/** All the assistant's turns are to be imitated. */
export interface Conversation {
  messages: Message[];
  weight?: number;
}

export interface Preference {
  prompt: Message[];
  chosen: Message[];
  rejected: Message[];
}

export interface Lesson<Row = Conversation> {
  rows: Row[];
  counts: Record<string, number | null>;
}

/** Does some work for all items, side by side, with its progress shown. */
export type Each = <Item, Result>(items: Item[], work: (item: Item) => Promise<Result>) => Promise<Result[]>;

/** A solution's trajectories are kept if all are well formed, and they find the first error where its labels have it. */
export async function trajectoriesOf(verifier: ToolVerifier, records: DataRecord[], each: Each): Promise<Lesson> {
  const labelled = records.flatMap((record) =>
    record.solutions.flatMap(({ steps, labels = [] }) => {
      const firstError = labels.indexOf("incorrect");
      const known = labels.length > 0 && !(firstError === -1 ? labels : labels.slice(0, firstError)).includes(null);
      return known ? { attempt: { problem: record.problem, images: record.images, steps }, firstError } : [];
    }),
  );
  if (labelled.length === 0)
    throw new InputError(
      "Trajectories are checked against labels, and the file has none. Make them with spc verify --with rollout --out FILE.",
    );
  const results = await each(
    labelled,
    async ({ attempt, firstError }): Promise<Conversation[] | "malformed" | "disagreeing"> => {
      const trajectories = await Promise.all([...attempt.steps.keys()].map(verifier.trajectories(attempt)));
      if (!trajectories.every(({ wellFormed }) => wellFormed)) return "malformed";
      if (firstErrorOf(trajectories.map(({ judgment }) => judgment)) !== firstError) return "disagreeing";
      const weight = firstError === -1 ? 1 : verifier.settings.errorWeight;
      return trajectories.slice(verifier.readsAllSteps ? -1 : 0).map(({ messages }) => ({ messages, weight }));
    },
  );
  const kept = results.filter((result) => typeof result !== "string");
  const [malformed, disagreeing] = ["malformed", "disagreeing"].map((why) =>
    count(results, (result) => result === why),
  );
  return {
    rows: kept.flat(),
    counts: { solutions: results.length, malformed: malformed!, disagreeing: disagreeing!, kept: kept.length },
  };
}

/** ReasoningMath-Plus: the teacher's reasons and labels, given the answer. Only malformed replies are left out. */
export async function rationalesOf(verifier: SkeletonVerifier, records: DataRecord[], each: Each): Promise<Lesson> {
  const attempts = attemptsOf(records).filter(({ answer }) => answer !== undefined);
  if (attempts.length === 0)
    throw new InputError(
      "The teacher judges solutions against their answers, and the file has none with one. Make them with spc sample.",
    );
  const results = await each(attempts, async (attempt) => {
    const { reward, critique } = await verifier.assess(attempt);
    return reward === null ? [] : [{ messages: [...verifier.messagesOf(attempt), ...said(critique!)] }];
  });
  const rows = results.flat();
  return { rows, counts: { solutions: attempts.length, malformed: attempts.length - rows.length, kept: rows.length } };
}

export interface FactsRow extends Conversation {
  facts: Fact[];
}

/** EVPV: the facts that the teacher reads from each problem's images. */
export async function factsOf(
  verifier: PremiseVerifier,
  records: DataRecord[],
  context: VerifierContext,
  each: Each,
): Promise<Lesson<FactsRow>> {
  const problems = distinct(records.filter(({ images }) => images?.length));
  if (problems.length === 0)
    throw new InputError("The viewer learns from images, and the file has none. spc data shows what was read from it.");
  const teacher = Judge.of({ ...verifier.settings, model: modelOf(context.config, "teacher") }, context);
  const results = await each(problems, async (record) => {
    const messages = verifier.prompts.constraints(record);
    const gold = await teacher.ask({ messages }, readFacts);
    return gold.status === "read"
      ? [{ messages: [...messages, ...said(JSON.stringify(gold.value))], facts: gold.value }]
      : [];
  });
  return { rows: results.flat(), counts: { problems: problems.length } };
}

/** Of the viewer's own tries, the nearest to the teacher's facts is preferred to the farthest. */
export async function preferencesOf(verifier: PremiseVerifier, taught: FactsRow[], each: Each): Promise<Preference[]> {
  const { candidates, tolerance } = verifier.settings;
  const viewer = verifier.viewer(candidates);
  const results = await each(taught, async ({ messages, facts }) => {
    const prompt = messages.slice(0, -1);
    const tries = valuesOf(await viewer.askSeveral({ messages: prompt }, readFacts, candidates));
    const distances = tries.map(({ value }) => distanceOf(value, facts, tolerance));
    const [nearest, farthest] = [highest(distances.map((distance) => -distance))[0], highest(distances)[0]];
    if (nearest === farthest) return [];
    const [chosen, rejected] = [nearest!, farthest!].map((at) => said(JSON.stringify(tries[at]!.value)));
    return [{ prompt, chosen: chosen!, rejected: rejected! }];
  });
  return results.flat();
}

/** Beyond the First Error: long reasoning, cut anew, with a line for each step and a blank line between them. */
export async function recutSolutionsOf(records: DataRecord[], context: VerifierContext, each: Each): Promise<Lesson> {
  const attempts = attemptsOf(records).filter(({ correct }) => correct !== false);
  if (attempts.length === 0)
    throw new InputError("The file has no solutions to cut. spc data shows what was read from it.");
  if (context.config.steps.split === "blank-line")
    throw new InputError("--with steps cuts solutions anew. Say how, with --set steps.split=model or reflection.");
  const split = await splitterOf(context);
  const results = await each(attempts, async (attempt) => {
    const steps = await split(withoutThinkingTags(joinSteps(attempt.steps)).replace(/\s*\n\s*/g, " "));
    return steps.length > 1 ? [{ messages: [...context.prompts.solver(attempt), ...said(joinSteps(steps))] }] : [];
  });
  const rows = results.flat();
  return { rows, counts: { solutions: attempts.length, uncut: attempts.length - rows.length, kept: rows.length } };
}

/** The verifier keeps them in a file of its own. */
export async function countRubrics(
  { book }: RubricVerifier,
  records: DataRecord[],
  each: Each,
): Promise<Lesson["counts"]> {
  const rubrics = await each(distinct(records), (record) => book.rubricOf(record));
  const covered = count(rubrics, (rubric) => rubric.status === "read" && rubric.criteria.length > 0);
  const unsettled = count(rubrics, ({ status }) => status !== "read");
  return { problems: rubrics.length, rubrics: covered, unsettled, coverage: share(covered, rubrics.length) };
}

function said(content: string): Message[] {
  return [{ role: "assistant", content }];
}

function distinct(records: DataRecord[]): DataRecord[] {
  return [...groupBy(records, keyOf).values()].map(([first]) => first!);
}
