// EVPV's viewer, the model that reads facts from an image, and how a student learns to be one.

import { argmaxAll } from "../../../answers/selection.js";
import { type Judge, readableVotes } from "../../../calls/judge.js";
import type { Template } from "../../../config/prompts.js";
import { requireModel } from "../../../config/roles.js";
import type { KindSettings } from "../../../config/verifiers.js";
import type { DataRecord } from "../../../data/record.js";
import type { Message } from "../../../models/model.js";
import { InputError } from "../../../system/errors.js";
import type { VerifierContext } from "../../context.js";
import {
  assistantTurn,
  type DistillResult,
  type DistillTask,
  distinctProblems,
  type Preference,
  TEACHER_FAILED,
} from "../../distilling.js";
import { createJudge } from "../../judging.js";
import { type Fact, factDistance } from "./formulas.js";
import { readFacts } from "./read-facts.js";

type Settings = KindSettings<"premise">;

/** All are the paper's. */
const FACTS_TRAINING = { learningRate: 2e-5, epochs: 3, batchSize: 16, warmup: 0.03 };
const PREFERENCE_STAGE = { supervised: FACTS_TRAINING, rateShare: 0.25, beta: 0.1, supervisedWeight: 10 };
const SCORER_TRAINING = { learningRate: 2e-5, epochs: 3, batchSize: 8 };

/** The facts that the teacher has read, after the prompt that asked for them. */
interface GoldFacts {
  prompt: Message[];
  facts: Fact[];
}

export function createViewer(settings: Settings, context: VerifierContext, samples = 1): Judge {
  return createJudge({ ...settings, model: settings.viewer ?? settings.model }, context, samples);
}

/** The student learns the teacher's facts, and then to prefer its own better tries. A scorer judges the steps. */
export async function distillViewer(
  settings: Settings,
  context: VerifierContext,
  template: Template<"constraints">,
  { input, records, trainer, map, warn }: DistillTask,
): Promise<DistillResult> {
  trainer?.checkSharesServer();
  const problems = distinctProblems(records.filter(({ images }) => images?.length));
  if (problems.length === 0)
    throw new InputError("The viewer learns from images, and the file has none. spc data shows what was read from it.");

  const teacher = createJudge({ ...settings, model: requireModel(context.config, "teacher") }, context);
  // The scorer comes first, so that a file without labels is refused before the teacher is paid.
  await trainer?.trainScorer(`${trainer.name}-steps`, input, SCORER_TRAINING);
  const askTeacher = async (record: DataRecord): Promise<GoldFacts[]> => {
    const prompt = template(record);
    const ruling = await teacher.ask({ messages: prompt }, readFacts);
    if (ruling.status === "failed") warn(TEACHER_FAILED);
    return ruling.status === "read" ? [{ prompt, facts: ruling.value }] : [];
  };
  const gold = (await map(problems, askTeacher)).flat();
  const supervised = gold.map(({ prompt, facts }) => ({ messages: [...prompt, assistantTurn(JSON.stringify(facts))] }));

  const finetuned = await trainer?.finetune(`${trainer.name}-facts`, supervised, FACTS_TRAINING);
  const viewer = finetuned
    ? createViewer({ ...settings, viewer: finetuned.job }, { ...context, student: finetuned }, settings.candidates)
    : createViewer(settings, context, settings.candidates);
  const preferences = (await map(gold, (one) => rankCandidates(viewer, one, settings))).flat();

  if (trainer && finetuned) {
    let student = finetuned;
    if (preferences.length > 0)
      student = await trainer.trainOnPreferences(finetuned, preferences, supervised, PREFERENCE_STAGE);
    else context.reporter.warn("The extractor's tries never differ in quality, so it has no preferences to learn.");
    const prompts = { constraints: "premise-constraints", checklist: "premise-checklist" };
    await trainer.saveVerifier({ ...settings, viewer: student.job, base: `${trainer.name}-steps` }, student, prompts);
  }
  return { datasets: { supervised, preferences }, counts: { problems: problems.length } };
}

/** Of the viewer's own tries, the nearest to the teacher's facts is preferred to the farthest. */
async function rankCandidates(viewer: Judge, { prompt, facts }: GoldFacts, settings: Settings): Promise<Preference[]> {
  const tries = readableVotes(await viewer.askSeveral({ messages: prompt }, readFacts, settings.candidates));
  const distances = tries.map(({ value }) => factDistance(value, facts, settings.tolerance));
  const [nearest] = argmaxAll(distances.map((distance) => -distance));
  const [farthest] = argmaxAll(distances);
  if (nearest === farthest) return [];
  const reply = (index: number): Message[] => [assistantTurn(JSON.stringify(tries[index]!.value))];
  return [{ prompt, chosen: reply(nearest!), rejected: reply(farthest!) }];
}
