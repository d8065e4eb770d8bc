// Training a step scorer: labels, a job, a checkpoint, a threshold.

import { createHash } from "node:crypto";
import { existsSync, rmSync } from "node:fs";
import { join } from "node:path";
import { baseWeights } from "../../config/models.js";
import { locate, PACKAGE_ROOT } from "../../config/paths.js";
import { PAPER_SETTINGS } from "../../config/prm.js";
import { compileTemplate } from "../../config/prompts.js";
import type { Config } from "../../config/schema.js";
import { readText } from "../../data/text.js";
import type { RunFolder } from "../../runs/folder.js";
import { readPrompts } from "../../runs/inputs.js";
import { Run } from "../../runs/run.js";
import { digest, randomFrom, seedOf } from "../../statistics/random.js";
import { InputError } from "../../system/errors.js";
import { readJson, readJsonLines } from "../../system/files.js";
import { count } from "../../system/lists.js";
import { Lock } from "../../system/lock.js";
import { checkTrainer } from "../../training/check.js";
import {
  type Completion,
  completionOf,
  JOB_VERSION,
  type Job,
  readMetrics,
  type ScoreRow,
} from "../../training/job.js";
import { isRunning, runJob } from "../../training/run-job.js";
import { cardFile, type ScorerCard, writeCard } from "../../training/scorer-card.js";
import { essenceOf, forgetProgress, jobSettingsOf, templateOptionsOf, writeJob } from "../../training/write-job.js";
import { scorerMessages, trainedScorer } from "../../verifiers/kinds/prm.js";
import type { VerifierRegistry } from "../../verifiers/registry.js";
import { calibrate } from "./calibrate.js";
import { type Example, hasBothKinds, type LabelKind, readExamples, splitByProblem, withRivals } from "./examples.js";
import { checkName, modelToTrain } from "./preflight.js";

export interface Order {
  name: string;
  files: string[];
  labels: LabelKind;
}

export type TrainedScorer = Completion & Pick<ScorerCard, "withoutAnswer" | "withAnswer"> & { checkpoint: string };

export async function trainScorer(registry: VerifierRegistry, order: Order): Promise<TrainedScorer> {
  const { config, folder, reporter } = registry;
  const { name } = order;
  const { tokens, answerShare, validationShare } = config.prm;
  checkName(name, config);
  const model = modelToTrain(config);
  registry.admit(model);
  const promptFile = locate(config.prm.prompt ?? join(PACKAGE_ROOT, "configs", "prompts", "prm.txt"));
  const prompt = await readText(promptFile);
  const template = compileTemplate("prm", prompt, promptFile);
  const job = await jobOf(config, model, order);
  if (!completionOf(folder.job(name))) await checkTrainer(config, [job.start.weights]);

  const examples = await readExamples(order.files, order.labels, config, reporter);
  const { training: available, validation } = splitByProblem(examples, validationShare, config.seed);
  const training = withRivals(available, config.prm.pairedRows);
  reporter.info(`For training: ${describe(training)}. For validation: ${describe(validation)}.`);
  function* rows(): Generator<ScoreRow> {
    for (const { id, place, problem, answer, steps, index, target } of training) {
      const shown = randomFrom(seedOf(config.seed, "answer", id))() < answerShare ? answer : undefined;
      yield { messages: scorerMessages(template)({ problem, steps, answer: shown }, index), target, group: place };
    }
  }

  // The run saves the config, which later commands need to find the scorer's model.
  if (!folder.exists) (await Run.open(folder, config, await readPrompts(config))).close();
  const lock = await Lock.take(folder.job(name), "prm");
  try {
    const identity = await settleJob(folder, job, rows);
    const completion = await runJob(folder.job(name), config.trainer, reporter);

    const card = { id: digest(identity, readMetrics(folder.job(name))).slice(0, 8), model, prompt, tokens };
    const scorer = trainedScorer(registry, name, card);
    const answered = validation.filter(({ answer }) => answer !== undefined);
    const readsAnswers = answerShare > 0 && /\{\{ *answer *\}\}/.test(prompt);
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
  } finally {
    lock.release();
  }
}

async function jobOf(config: Config, model: string, { name, labels }: Order): Promise<Job> {
  const { prm } = config;
  const shared = await jobSettingsOf(config);
  return {
    version: JOB_VERSION,
    name,
    objective: "step-score",
    scoring: { loss: labels === "hard" ? "cross-entropy" : "squared-error", tokens: prm.tokens },
    start: { weights: baseWeights(config.models[model]!) },
    ...templateOptionsOf(config.models[model]!),
    policies: {},
    settings: {
      ...shared,
      learningRate: prm.learningRate,
      epochs: prm.epochs ?? PAPER_SETTINGS[labels].epochs,
      batchSize: prm.batchSize ?? PAPER_SETTINGS[labels].batchSize,
      schedule: prm.schedule ?? shared.schedule,
      warmupSteps: prm.warmupSteps ?? shared.warmupSteps,
      weightDecay: prm.weightDecay ?? shared.weightDecay,
    },
  };
}

/** Puts this job in the folder, and returns its hash. Another that is finished or running there is never replaced. */
async function settleJob(run: RunFolder, job: Job, rows: () => Iterable<ScoreRow>): Promise<string> {
  const folder = run.job(job.name);
  const [jobFile, identity] = [join(folder, "job.json"), hashOf(job, rows())];
  const isSame =
    existsSync(jobFile) && identity === hashOf(readJson<Job>(jobFile), readJsonLines(join(folder, "rows.jsonl")));
  const finished = completionOf(folder) !== undefined;
  if (finished || (await isRunning(folder))) {
    if (isSame) return identity;
    const wayOut = finished ? "delete that folder" : `stop it with spc train ${folder} --cancel`;
    throw new InputError(
      `${folder} ${finished ? "was" : "is being"} trained on other labels or with other settings. Choose another --name, or ${wayOut}.`,
    );
  }
  if (!isSame) forgetProgress(folder);
  rmSync(cardFile(join(folder, "checkpoint")), { force: true });
  writeJob(folder, job, { rows: rows() }, run.images);
  return identity;
}

function hashOf(job: Job, rows: Iterable<unknown>): string {
  const hash = createHash("sha256").update(essenceOf(job));
  for (const row of rows) hash.update(JSON.stringify(row));
  return hash.digest("hex");
}

function describe(examples: Example[]): string {
  const problems = new Set(examples.map(({ problemKey }) => problemKey)).size;
  return `${examples.length} steps of ${problems} problems, ${count(examples, ({ correct }) => !correct)} of them incorrect`;
}
