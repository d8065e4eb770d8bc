import { requireModel } from "../config/roles.js";
import type { Config, Role, Side } from "../config/schema.js";
import { identifyWriter } from "../config/writer.js";
import { MAX_BATCH_REQUESTS } from "../models/batch/batch-model.js";
import { withImageUrls } from "../models/image-urls.js";
import type { Sampling } from "../models/model.js";
import { Models } from "../models/models.js";
import type { TrainedWeights } from "../models/serving/trained.js";
import type { RunFolder } from "../runs/format/folder.js";
import {
  type CheckpointRecord,
  checkpointName,
  type Halt,
  type RunState,
  trainedSolver,
} from "../runs/format/records.js";
import { checkpointWeights, locateWeights } from "../runs/trained.js";
import { InputError } from "../system/errors.js";
import type { Reporter } from "../system/reporter.js";
import { Calls } from "./calls.js";
import { areCallsFree } from "./free-calls.js";
import { deriveIdentities } from "./keys.js";
import type { JournalledPlayer } from "./player.js";
import type { JournalFiles } from "./reply-cache.js";

/** Twice as many pieces of work are kept going, which fills a batch. */
const BATCH_SLOTS = MAX_BATCH_REQUESTS / 2;

export interface PlayersOptions {
  config: Config;
  folder: RunFolder;
  reporter: Reporter;
  /** Undefined if the folder holds no run. */
  state: Readonly<RunState> | undefined;
  /** This process holds the run's lock, and so decides what its servers hold. */
  ownsRun: boolean;
  halts?: readonly Halt[] | undefined;
  /** What tells a model's replies from those of another with the same name. */
  fingerprint(model: string): unknown;
  /** Without them, nothing is kept. `command` is what their names start with. */
  journals?: (JournalFiles & { command: string }) | undefined;
  /** The roles whose calls can wait a day, and so go through the Batch API if their model has `batch`. */
  batchRoles: readonly Role[];
}

/** The models and checkpoints of a command, as players. */
export class Players {
  readonly calls: Calls;
  readonly models: Models;

  constructor(private readonly options: PlayersOptions) {
    const { config, folder, reporter, journals } = options;
    this.calls = new Calls(config, reporter, journals);
    this.models = new Models(config.models, folder.servers, reporter, config.trainer.python);
  }

  /** A model of the config, as it is or with weights that were trained from it. A solver has its supervised start. */
  player(role: Role, modelName: string, sampling: Partial<Sampling> = {}, trained?: TrainedWeights): JournalledPlayer {
    const weights = trained ?? (role === "solver" ? this.solverWeights(modelName) : undefined);
    return this.#player(trained?.servedName ?? modelName, role, modelName, sampling, weights);
  }

  /** Undefined unless the supervised start has trained this model as a solver. */
  solverWeights(modelName: string): TrainedWeights | undefined {
    return this.#locate(trainedSolver(this.options.state?.checkpoints ?? [], modelName));
  }

  /** A checkpoint such as `critic-2`. Until `spc init` trains it, number 0 is the role's model as it is. */
  checkpoint(side: Side, name: string, sampling: Partial<Sampling> = {}): JournalledPlayer {
    const record = this.options.state?.checkpoints.find((checkpoint) => checkpoint.name === name);
    if (!record && name !== checkpointName(side, 0))
      throw new InputError(`${this.options.folder.path} has no ${name} yet. spc log lists its checkpoints.`);
    return this.#player(name, side, requireModel(this.options.config, side), sampling, this.#locate(record));
  }

  /** Throws if another process is playing the run, and may swap the weights on this model's server or need its GPU. */
  checkAvailable(modelName: string): void {
    const { config, folder, ownsRun } = this.options;
    const { update, command } = config.models[modelName]!;
    if (!ownsRun && (command || update === "weights") && folder.isLive) {
      throw new InputError(
        `The run in ${folder.path} is playing, and decides what the server of ${modelName} holds. Wait for it, or name another server.`,
      );
    }
  }

  async close(): Promise<void> {
    try {
      this.models.abandonBatches();
      await this.calls.close();
      this.models.pruneBatches();
    } finally {
      await this.models.close();
    }
  }

  #locate(record: CheckpointRecord | undefined): TrainedWeights | undefined {
    const weights = checkpointWeights(record);
    return weights && locateWeights(this.options.folder, weights);
  }

  #player(
    name: string,
    role: Role,
    modelName: string,
    sampling: Partial<Sampling>,
    trained?: TrainedWeights,
  ): JournalledPlayer {
    const { config, folder, fingerprint, halts, journals, batchRoles } = this.options;
    this.checkAvailable(modelName);
    const own = { role, modelName, sampling: { ...config.sampling[role], ...sampling } };
    const batch = !trained && config.models[modelName]!.batch === true && batchRoles.includes(role);
    const model = batch
      ? this.models.batched(modelName, journals && folder.batches(journals.command))
      : this.models.get(modelName, trained);
    const writer = identifyWriter(config.models[modelName]);
    const isUnloaded = trained?.adapter === false && !config.models[modelName]!.update;
    // A solver's replies are graded, which may call the judge.
    const judge = role === "solver" && !config.grader ? config.roles.judge : undefined;
    return this.calls.player({
      name,
      ...own,
      ...deriveIdentities(own, config.models[modelName]!, trained?.servedName ?? fingerprint(modelName), halts),
      writer: writer && isUnloaded ? { ...writer, unloaded: true } : writer,
      model: withImageUrls(folder.images, model, modelName, config.models[modelName]!),
      slots: batch ? BATCH_SLOTS : this.models.slots(modelName),
      batch,
      hasIdleSlot: () => this.models.hasIdleSlot(modelName),
      areCallsFree: !batch && areCallsFree(config, modelName) && (!judge || areCallsFree(config, judge)),
      needsAlignment: (query) => this.models.needsAlignment(modelName, query, trained),
    });
  }
}
