// Training a step scorer: labels, a job, a checkpoint, a threshold.

import { PAPER_SETTINGS } from "../../config/prm.js";
import { compileTemplate } from "../../config/prompts.js";
import type { Config } from "../../config/schema.js";
import { templateVariables } from "../../config/template.js";
import type { RunContext } from "../../context/context.js";
import { readText } from "../../data/text.js";
import { deriveSeed, seededRandom } from "../../statistics/random.js";
import { count } from "../../system/lists.js";
import { checkTrainer } from "../../training/check.js";
import { type JobCompletion, readCompletion, type ScoreRow } from "../../training/job.js";
import { refuseTextTrainer } from "../../training/obstacles.js";
import { type ScorerCard, writeCard } from "../../training/scorer-card.js";
import { buildJob, type JobOptions } from "../../training/write-job.js";
import { locatePrompt } from "../../verifiers/context.js";
import type { InputFiles } from "../../verifiers/distilling.js";
import { prmMessages, trainedPrmSetup } from "../../verifiers/kinds/prm.js";
import { trainNamedJob } from "../named-job.js";
import { checkName, modelToTrain } from "../preflight.js";
import { calibrate } from "./calibrate.js";
import {
  balanced,
  type Example,
  groupByPrefix,
  hasBothKinds,
  type LabelKind,
  readExamples,
  splitByProblem,
} from "./examples.js";

export interface ScorerRequest extends InputFiles {
  name: string;
  labels: LabelKind;
  /** In place of the config's. */
  settings?: Partial<Config["prm"]>;
}

export type TrainedScorer = JobCompletion & Pick<ScorerCard, "withoutAnswer" | "withAnswer"> & { checkpoint: string };

export async function trainScorer(context: RunContext, request: ScorerRequest): Promise<TrainedScorer> {
  const { folder, reporter } = context;
  const config = { ...context.config, prm: { ...context.config.prm, ...request.settings } };
  const { name } = request;
  const { tokens, answerShare, validationShare } = config.prm;
  checkName(name, config);
  const model = modelToTrain(config, "prm");
  context.players.checkAvailable(model);
  const promptFile = locatePrompt(config.prm.prompt, "prm");
  const prompt = await readText(promptFile);
  const template = compileTemplate("prm", prompt, promptFile);
  const job = await buildJob(config, model, describeJob(config, request));
  if (!readCompletion(folder.job(name))) await checkTrainer(config, [job.start.weights]);

  const examples = await readExamples(request, request.labels, config, reporter);
  const { training: available, validation } = splitByProblem(examples, validationShare, config.seed);
  if (examples.some(({ images }) => images?.length)) refuseTextTrainer(config.trainer, request.files.join(", "));
  const grouped = groupByPrefix(available, config.prm.pairedRows);
  const training = config.prm.balance ? balanced(grouped, config.seed) : grouped;
  reporter.info(`For training: ${describe(training)}. For validation: ${describe(validation)}.`);
  function* rows(): Generator<ScoreRow> {
    for (const { id, prefixId, problem, images, answer, steps, index, target } of training) {
      const shown = seededRandom(deriveSeed(config.seed, "answer", id))() < answerShare ? answer : undefined;
      yield {
        messages: prmMessages(template)({ problem, images, steps, answer: shown }, index),
        target,
        group: prefixId,
      };
    }
  }

  const { id, ...completion } = await trainNamedJob(context, job, { rows });
  const card = { id, model, prompt, tokens };
  const scorer = trainedPrmSetup(context, name, card);
  const answered = validation.filter(({ answer }) => answer !== undefined);
  const readsAnswers = answerShare > 0 && templateVariables(prompt).includes("answer");
  const calibrations = {
    withoutAnswer: await calibrate({ ...scorer, showAnswer: false }, validation, reporter),
    ...(readsAnswers &&
      hasBothKinds(answered) && {
        withAnswer: await calibrate({ ...scorer, showAnswer: true }, answered, reporter),
      }),
  };
  const checkpoint = folder.checkpoint(name);
  writeCard(checkpoint, { ...card, ...calibrations });
  return { ...completion, ...calibrations, checkpoint };
}

function describeJob({ prm, training }: Config, { name, labels }: ScorerRequest): JobOptions {
  return {
    name,
    objective: "step-score",
    scoring: { loss: labels === "hard" ? "cross-entropy" : "squared-error", tokens: prm.tokens },
    settings: {
      learningRate: prm.learningRate,
      epochs: prm.epochs ?? PAPER_SETTINGS[labels].epochs,
      batchSize: prm.batchSize ?? PAPER_SETTINGS[labels].batchSize,
      schedule: prm.schedule ?? training.schedule,
      warmupSteps: prm.warmupSteps ?? training.warmupSteps,
      weightDecay: prm.weightDecay ?? training.weightDecay,
    },
  };
}

function describe(examples: Example[]): string {
  const problems = new Set(examples.map(({ problemKey }) => problemKey)).size;
  return `${examples.length} steps of ${problems} problems, ${count(examples, ({ correct }) => !correct)} of them incorrect`;
}
