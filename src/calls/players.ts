import { modelOf } from "../config/roles.js";
import type { Config, Role, Side } from "../config/schema.js";
import { MAX_LINES } from "../models/batch/batch-model.js";
import { withImageUrls } from "../models/image-urls.js";
import type { Sampling } from "../models/model.js";
import { Models } from "../models/models.js";
import type { Trained } from "../models/serving/trained.js";
import type { RunFolder } from "../runs/format/folder.js";
import type { CheckpointRecord, Halt } from "../runs/format/records.js";
import { checkpointName, servedNameOf, trainedSolver } from "../runs/format/records.js";
import { InputError } from "../system/errors.js";
import type { Reporter } from "../system/reporter.js";
import { Calls } from "./calls.js";
import { identitiesOf } from "./keys.js";
import type { JournalledPlayer } from "./player.js";
import type { JournalFiles } from "./replies.js";

/** Twice as many pieces of work are kept going, which fills a batch. */
const BATCH_SLOTS = MAX_LINES / 2;

export interface PlayersOptions {
  config: Config;
  folder: RunFolder;
  reporter: Reporter;
  /** The run's trained checkpoints, as they are now. */
  checkpoints(): readonly CheckpointRecord[];
  halts?: readonly Halt[] | undefined;
  /** What tells a model's replies from those of another with the same name. */
  fingerprint(model: string): unknown;
  /** Without them, nothing is kept. `command` is what their names start with. */
  journals?: (JournalFiles & { command: string }) | undefined;
  /** Whether a role's work can wait for a batch. It goes through one if its model has `batch`. */
  canWait?(role: Role): boolean;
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
  player(role: Role, modelName: string, sampling: Partial<Sampling> = {}, trained?: Trained): JournalledPlayer {
    const weights = trained ?? (role === "solver" ? this.solverWeights(modelName) : undefined);
    return this.#player(trained?.servedName ?? modelName, role, modelName, sampling, weights);
  }

  /** Undefined unless the supervised start has trained this model as a solver. */
  solverWeights(modelName: string): Trained | undefined {
    const record = trainedSolver(this.options.checkpoints(), modelName);
    return record && this.#weightsOf(record);
  }

  /** A checkpoint such as `critic-2`. Until `spc init` trains it, number 0 is the role's model as it is. */
  checkpoint(side: Side, name: string, sampling: Partial<Sampling> = {}): JournalledPlayer {
    const record = this.options.checkpoints().find((checkpoint) => checkpoint.name === name);
    if (!record && name !== checkpointName(side, 0))
      throw new InputError(`${this.options.folder.path} has no ${name} yet. spc log lists its checkpoints.`);
    return this.#player(name, side, modelOf(this.options.config, side), sampling, record && this.#weightsOf(record));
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

  #weightsOf({ job, id, adapter }: CheckpointRecord): Trained | undefined {
    if (job === null) return undefined;
    return { servedName: servedNameOf({ job, id }), path: this.options.folder.checkpoint(job), adapter };
  }

  #player(
    name: string,
    role: Role,
    modelName: string,
    sampling: Partial<Sampling>,
    trained?: Trained,
  ): JournalledPlayer {
    const { config, folder, fingerprint, halts, journals, canWait } = this.options;
    const own = { role, modelName, sampling: { ...config.sampling[role], ...sampling } };
    const batch = !trained && config.models[modelName]!.batch === true && canWait?.(role) === true;
    const model = batch
      ? this.models.batched(modelName, journals && folder.batches(journals.command))
      : this.models.get(modelName, trained);
    return this.calls.player({
      name,
      ...own,
      ...identitiesOf(own, config.models[modelName]!, trained?.servedName ?? fingerprint(modelName), halts),
      model: withImageUrls(folder.images, model, modelName, config.models[modelName]!),
      slots: batch ? BATCH_SLOTS : this.models.slots(modelName),
      batch,
      needsAlignment: (ask) => this.models.needsAlignment(modelName, ask, trained),
    });
  }
}
