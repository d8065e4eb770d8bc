// Training a student on a teacher's work, as the jobs of a run.

import { baseWeights, isEndpoint } from "../config/models.js";
import type { VerifierConfig } from "../config/verifiers.js";
import type { RunContext } from "../context/context.js";
import { asJobWeights, listTrained } from "../runs/trained.js";
import { InputError, SpcError } from "../system/errors.js";
import { checkTrainer } from "../training/check.js";
import { type JobSettings, readCompletion } from "../training/job.js";
import { buildJob, type JobData, type JobOptions } from "../training/write-job.js";
import { readPromptText, type Student } from "../verifiers/context.js";
import { saveDistilled } from "../verifiers/distilled.js";
import type {
  Conversation,
  Hyperparameters,
  InputFiles,
  Preference,
  PreferenceStage,
  StudentTrainer,
} from "../verifiers/distilling.js";
import { trainNamedJob } from "./named-job.js";
import { checkName, modelToTrain } from "./preflight.js";
import { trainScorer } from "./scorer/train.js";

export class JobStudentTrainer implements StudentTrainer {
  /** The jobs that have been trained, in order. */
  readonly jobs: { name: string; checkpoint: string; steps: number; rows: number }[] = [];

  private constructor(
    private readonly context: RunContext,
    readonly name: string,
    readonly model: string,
  ) {}

  /** Refuses what would fail, before the teacher is paid. */
  static async create(context: RunContext, name: string): Promise<JobStudentTrainer> {
    const { config, folder, state } = context;
    checkName(name, config);
    if (listTrained(folder, state).some((one) => one.name === name && one.kind === "scorer"))
      throw new InputError(`${name} names a scorer. Choose another --name.`);
    const model = modelToTrain(config, "distill");
    context.players.checkAvailable(model);
    if (!readCompletion(folder.job(name))) await checkTrainer(config, [baseWeights(config.models[model]!)]);
    return new JobStudentTrainer(context, name, model);
  }

  checkSharesServer(): void {
    const model = this.context.config.models[this.model]!;
    if (isEndpoint(model) && model.update !== "adapter")
      throw new InputError(
        `This verifier needs several sets of weights on the server of ${this.model} at once. Set models.${this.model}.update: adapter, and training.lora.`,
      );
  }

  async finetune(name: string, rows: Conversation[], hyperparameters: Hyperparameters): Promise<Student> {
    if (rows.length === 0)
      throw new SpcError(
        "None of the teacher's work was kept, so nothing can be trained. Run the command without --train to see why.",
      );
    const settings = withCosineDecay(this.#withConfig(hyperparameters), rows.length);
    return this.#train({ name, objective: "supervised", settings }, { rows: () => rows });
  }

  trainOnPreferences(
    from: Student,
    pairs: Preference[],
    supervised: Conversation[],
    stage: PreferenceStage,
  ): Promise<Student> {
    const { config, folder } = this.context;
    const first = this.#withConfig(stage.supervised);
    const own = withCosineDecay(
      { ...first, learningRate: stage.rateShare * first.learningRate, epochs: 1 },
      pairs.length,
    );
    const rows = pairs.map(({ prompt, chosen, rejected }) => ({
      messages: prompt,
      response: chosen[0]!.content,
      rejected: rejected[0]!.content,
    }));
    return this.#train(
      {
        name: this.name,
        objective: "preference",
        beta: stage.beta,
        start: asJobWeights(folder, baseWeights(config.models[this.model]!), from),
        settings: { ...own, supervisedWeight: stage.supervisedWeight, supervisedMix: 1 },
      },
      { rows: () => rows, supervised },
    );
  }

  async trainScorer(name: string, input: InputFiles, hyperparameters: Omit<Hyperparameters, "warmup">): Promise<void> {
    const settings = { ...this.#withConfig(hyperparameters), model: this.model, answerShare: 0 };
    const { checkpoint, steps, rows } = await trainScorer(this.context, { name, ...input, labels: "hard", settings });
    this.jobs.push({ name, checkpoint, steps, rows });
  }

  async saveVerifier(settings: VerifierConfig, student: Student, packaged: Record<string, string>): Promise<void> {
    const texts = Object.entries(packaged).map(async ([key, name]) => [
      key,
      await readPromptText(Object(settings).prompts[key], name),
    ]);
    saveDistilled(this.context.folder, this.name, { settings, student }, Object.fromEntries(await Promise.all(texts)));
  }

  #withConfig<Defaults>(defaults: Defaults): Defaults {
    const { model: _, ...overrides } = this.context.config.distill ?? {};
    return { ...defaults, ...overrides };
  }

  async #train(options: JobOptions, data: JobData): Promise<Student> {
    const { config, folder } = this.context;
    const { name } = options;
    const { id, steps, rows } = await trainNamedJob(this.context, await buildJob(config, this.model, options), data);
    this.jobs.push({ name, checkpoint: folder.checkpoint(name), steps, rows });
    return { job: name, id, model: this.model };
  }
}

function withCosineDecay({ warmup, ...settings }: Hyperparameters, rows: number): Partial<JobSettings> {
  const warmupSteps = Math.floor(warmup * settings.epochs * Math.ceil(rows / settings.batchSize));
  return { ...settings, schedule: "cosine", warmupSteps };
}
