// Each paper's way from a teacher's work to training data, and with a school to a trained verifier.

import { modelOf } from "../config/roles.js";
import { problemKey } from "../data/problem-key.js";
import { exclusionOf } from "../data/problems.js";
import type { DataRecord } from "../data/record.js";
import { collect, mapInOrder } from "../system/concurrency.js";
import { InputError } from "../system/errors.js";
import { promptFileOf } from "../verifiers/context.js";
import { withStudent } from "../verifiers/distilled.js";
import { PremiseVerifier } from "../verifiers/kinds/premise/premise.js";
import { RubricVerifier } from "../verifiers/kinds/rubric/rubric.js";
import { SkeletonVerifier, skeletonVerifier } from "../verifiers/kinds/skeleton.js";
import { ToolVerifier } from "../verifiers/kinds/tool/tool.js";
import type { VerifierRegistry } from "../verifiers/registry.js";
import {
  type Conversation,
  countRubrics,
  type Each,
  factsOf,
  type Lesson,
  type Preference,
  preferencesOf,
  rationalesOf,
  recutSolutionsOf,
  trajectoriesOf,
} from "./lessons.js";
import { COURSES, type School } from "./school.js";

/** In the place of a verifier's name: solutions are cut into steps anew, for a solver to learn. */
export const STEPS = "steps";

export interface Distilled {
  datasets: Record<string, (Conversation | Preference)[]>;
  counts: Lesson["counts"];
  /** A file that the verifier keeps by itself. */
  kept?: string;
}

export interface Order {
  teacher: string;
  files: string[];
  records: DataRecord[];
  school: School | undefined;
}

interface Work extends Order {
  registry: VerifierRegistry;
  each: Each;
}

export async function distill(registry: VerifierRegistry, order: Order): Promise<Distilled> {
  const { teacher, school } = order;
  const verifier =
    teacher === STEPS && !Object.hasOwn(registry.config.verifiers, STEPS)
      ? undefined
      : await registry.verifier(teacher);
  const slots =
    verifier?.slots ?? registry.players.models.slots(registry.config.steps.model ?? modelOf(registry.config, "critic"));
  const each: Each = async (items, work) => {
    const task = registry.reporter.task(`Distilling with ${teacher}`, "items");
    const results = await collect(mapInOrder(items, work, { active: 2 * slots }), (done) =>
      task.update(done, items.length),
    );
    task.finish();
    return results;
  };
  const work = {
    ...order,
    registry,
    each,
    records: school ? await withoutEvaluated(registry, order.records) : order.records,
  };
  if (!verifier) return solver(work);
  if (verifier instanceof ToolVerifier) return timPrm(verifier, work);
  if (verifier instanceof PremiseVerifier) return evpv(verifier, work);
  if (verifier instanceof SkeletonVerifier) return reasoningMathPlus(verifier, work);
  if (!(verifier instanceof RubricVerifier))
    throw new InputError(
      "spc distill takes a verifier of the kind tool, premise, skeleton or rubric. For labels, use spc verify --out.",
    );
  if (school) throw new InputError("A rubric verifier trains nothing. Leave out --train, and use it in spc serve.");
  return { datasets: {}, counts: await countRubrics(verifier, work.records, each), kept: verifier.book.file };
}

async function timPrm(teacher: ToolVerifier, { registry, records, each, school }: Work): Promise<Distilled> {
  // The model that answers questions about an image stays the teacher's.
  const viewer = teacher.settings.viewer ?? teacher.settings.model ?? modelOf(registry.config, "critic");
  if (viewer === school?.model && records.some(({ images }) => images)) school.checkSharesServer();
  const { rows, counts } = await trajectoriesOf(teacher, records, each);
  if (school) {
    const student = await school.imitate(school.name, rows, COURSES.trajectories);
    await school.graduate({ ...teacher.settings, model: student.job, viewer }, student, {
      verify: "tool",
      look: "tool-look",
    });
  }
  return { datasets: { trajectories: rows }, counts };
}

/** The extractor learns the teacher's facts, and then to prefer its own better tries. A scorer judges the steps. */
async function evpv(teacher: PremiseVerifier, { registry, files, records, each, school }: Work): Promise<Distilled> {
  school?.checkSharesServer();
  // The scorer comes first, so that a file without labels is refused before the teacher is paid.
  await school?.score(`${school.name}-steps`, files);
  const { rows, counts } = await factsOf(teacher, records, registry, each);
  const supervised = rows.map(({ messages }) => ({ messages }));
  if (!school) return { datasets: { supervised, preferences: await preferencesOf(teacher, rows, each) }, counts };

  const taught = await school.imitate(`${school.name}-facts`, supervised, COURSES.facts);
  const trying = await PremiseVerifier.of({ ...teacher.settings, viewer: taught.job }, withStudent(registry, taught));
  const preferences = await preferencesOf(trying, rows, each);
  if (preferences.length === 0)
    registry.reporter.warn("The extractor's tries never differ in quality, so it has no preferences to learn.");
  const student = preferences.length > 0 ? await school.prefer(school.name, taught, preferences, supervised) : taught;
  await school.graduate({ ...teacher.settings, viewer: student.job, base: `${school.name}-steps` }, student, {
    constraints: "premise-constraints",
    checklist: "premise-checklist",
  });
  return { datasets: { supervised, preferences }, counts };
}

async function reasoningMathPlus(
  { settings }: SkeletonVerifier,
  { registry, records, each, school }: Work,
): Promise<Distilled> {
  const answer = promptFileOf(settings.prompts.answer, "skeleton-rationale");
  const own = { ...settings, against: "answer" as const, prompts: { answer } };
  const { rows, counts } = await rationalesOf(await skeletonVerifier(own, registry), records, each);
  if (school) {
    const student = await school.imitate(school.name, rows, COURSES.rationales);
    await school.graduate({ ...own, model: student.job }, student, { answer: "skeleton-rationale" });
  }
  return { datasets: { rationales: rows }, counts };
}

async function solver({ registry, records, each, school }: Work): Promise<Distilled> {
  const { rows, counts } = await recutSolutionsOf(records, registry, each);
  await school?.imitate(school.name, rows, COURSES.solutions);
  return { datasets: { solutions: rows }, counts };
}

async function withoutEvaluated({ config, reporter }: VerifierRegistry, records: DataRecord[]): Promise<DataRecord[]> {
  const exclusion = await exclusionOf(config, reporter);
  const kept = records.filter(
    (record) => exclusion(record, problemKey(record.problem, record.images)) !== "inEvaluation",
  );
  if (kept.length < records.length)
    reporter.warn(`Left out ${records.length - kept.length} records that are in evaluation.files.`);
  return kept;
}
