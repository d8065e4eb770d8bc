// Training a student on a teacher's work.
import { baseWeights, isEndpoint } from "../config/models.js";
import type { VerifierConfig } from "../config/verifiers.js";
import { imagesIn } from "../models/model.js";
import { InputError, SpcError } from "../system/errors.js";
import { checkTrainer } from "../training/check.js";
import { completionOf, holdsAdapter, JOB_VERSION, type Job } from "../training/job.js";
import { refuseTextTrainer } from "../training/obstacles.js";
import { scorersIn } from "../training/scorer-card.js";
import { type JobRows, jobSettingsOf, templateOptionsOf } from "../training/write-job.js";
import { promptTextOf } from "../verifiers/context.js";
import { keepDistilled, type Student } from "../verifiers/distilled.js";
import type { VerifierRegistry } from "../verifiers/registry.js";
import type { Conversation, Preference } from "./lessons.js";
import { trainOwnJob } from "./own-job.js";
import { checkName, modelToTrain } from "./preflight.js";
import { trainScorer } from "./scorer/train.js";

interface Course {
  learningRate: number;
  epochs: number;
  batchSize: number;
  /** The share of the steps that warm up, before a cosine decay. */
  warmup: number;
}

/** TIM-PRM's, EVPV's and Beyond the First Error's. ReasoningMath-Plus gives none, so `rationales` is ours. */
export const COURSES = {
  trajectories: { learningRate: 1e-4, epochs: 3, batchSize: 64, warmup: 0.1 },
  facts: { learningRate: 2e-5, epochs: 3, batchSize: 16, warmup: 0.03 },
  solutions: { learningRate: 1e-5, epochs: 3, batchSize: 24, warmup: 0.03 },
  rationales: { learningRate: 1e-5, epochs: 3, batchSize: 64, warmup: 0.03 },
} satisfies Record<string, Course>;

/** EVPV's second stage: a quarter of the first's rate, and the preference term a tenth of the supervised one. */
const PREFERENCE = { rateShare: 0.25, beta: 0.1, supervisedWeight: 10 };
const STEP_VERIFIER = { learningRate: 2e-5, epochs: 3, batchSize: 8 };

export class School {
  /** The jobs that have been trained, in order. */
  readonly jobs: { name: string; checkpoint: string; steps: number; rows: number }[] = [];

  private constructor(
    private readonly registry: VerifierRegistry,
    readonly name: string,
    readonly model: string,
  ) {}

  /** Refuses what would fail, before the teacher is paid. */
  static async open(registry: VerifierRegistry, name: string): Promise<School> {
    const { config, folder } = registry;
    checkName(name, config);
    if (scorersIn(folder.job("")).includes(name))
      throw new InputError(`${name} names a scorer. Choose another --name.`);
    const model = modelToTrain(config, "distill");
    registry.admit(model);
    if (!completionOf(folder.job(name))) await checkTrainer(config, [baseWeights(config.models[model]!)]);
    return new School(registry, name, model);
  }

  /** For a verifier that asks the student's server for other weights too. */
  checkSharesServer(): void {
    const model = this.registry.config.models[this.model]!;
    if (isEndpoint(model) && model.update !== "adapter")
      throw new InputError(
        `This verifier needs several sets of weights on the server of ${this.model} at once. Set models.${this.model}.update: adapter, and training.lora.`,
      );
  }

  async imitate(name: string, rows: Conversation[], course: Course): Promise<Student> {
    if (rows.length === 0)
      throw new SpcError(
        "None of the teacher's work was kept, so nothing can be trained. Run the command without --train to see why.",
      );
    const { config } = this.registry;
    if (rows.some(({ messages }) => imagesIn(messages).length > 0)) refuseTextTrainer(config.trainer, "The file");
    return this.#train(await this.#jobOf(name, this.#own(course), rows.length), { rows });
  }

  /** Goes on from a student, on pairs of its own replies, with what it was taught mixed in. */
  async prefer(name: string, from: Student, pairs: Preference[], taught: Conversation[]): Promise<Student> {
    const course = this.#own(COURSES.facts);
    const job = await this.#jobOf(
      name,
      { ...course, learningRate: PREFERENCE.rateShare * course.learningRate, epochs: 1 },
      pairs.length,
    );
    const path = `../${from.job}/checkpoint`;
    const start = holdsAdapter(this.registry.folder.checkpoint(from.job))
      ? { ...job.start, adapter: path }
      : { weights: path };
    const settings = { ...job.settings, supervisedWeight: PREFERENCE.supervisedWeight, supervisedMix: 1 };
    const rows = pairs.map(({ prompt, chosen, rejected }) => ({
      messages: prompt,
      response: chosen[0]!.content,
      rejected: rejected[0]!.content,
    }));
    return this.#train(
      { ...job, objective: "preference", beta: PREFERENCE.beta, start, settings },
      { rows, supervised: taught },
    );
  }

  /** A step scorer, on the files' labels. It is never shown the answer. */
  async score(name: string, files: string[]): Promise<void> {
    const settings = { ...this.#own(STEP_VERIFIER), model: this.model, answerShare: 0 };
    const { checkpoint, steps, rows } = await trainScorer(this.registry, { name, files, labels: "hard", settings });
    this.jobs.push({ name, checkpoint, steps, rows });
  }

  /** Makes `--with` know the name. `packaged` has the default prompt for each key of the settings' `prompts`. */
  async graduate(settings: VerifierConfig, student: Student, packaged: Record<string, string>): Promise<void> {
    const texts = Object.entries(packaged).map(async ([key, name]) => [
      key,
      await promptTextOf(Object(settings).prompts[key], name),
    ]);
    keepDistilled(this.registry.folder, this.name, { settings, student }, Object.fromEntries(await Promise.all(texts)));
  }

  #own<Settings extends Omit<Course, "warmup">>(course: Settings): Settings {
    const { model: _, ...own } = this.registry.config.distill ?? {};
    return { ...course, ...own };
  }

  async #jobOf(name: string, { warmup, ...course }: Course, rows: number): Promise<Job> {
    const { config } = this.registry;
    const model = config.models[this.model]!;
    const warmupSteps = Math.floor(warmup * course.epochs * Math.ceil(rows / course.batchSize));
    return {
      version: JOB_VERSION,
      name,
      objective: "supervised",
      start: { weights: baseWeights(model) },
      ...templateOptionsOf(model),
      policies: {},
      settings: { ...(await jobSettingsOf(config)), ...course, schedule: "cosine", warmupSteps },
    };
  }

  async #train(job: Job, rows: JobRows): Promise<Student> {
    const { name } = job;
    const { id, steps, rows: learned } = await trainOwnJob(this.registry, job, () => rows);
    this.jobs.push({ name, checkpoint: this.registry.folder.checkpoint(name), steps, rows: learned });
    return { job: name, id, model: this.model };
  }
}
