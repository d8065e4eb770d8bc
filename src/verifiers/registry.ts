import type { Player } from "../calls/player.js";
import { Players, type PlayersOptions } from "../calls/players.js";
import { isEndpoint } from "../config/models.js";
import { locate } from "../config/paths.js";
import type { Prompts } from "../config/prompts.js";
import { modelOf } from "../config/roles.js";
import type { Config } from "../config/schema.js";
import { suggest } from "../config/section.js";
import { KIND_NAMES, verifierSchema } from "../config/verifiers.js";
import { keepImages } from "../data/images/store.js";
import { type Grader, graderOf } from "../grading/grader.js";
import type { RunFolder } from "../runs/format/folder.js";
import { bestCritic, checkpointName, type RunState } from "../runs/format/records.js";
import { compilePrompts, hashPath, readPrompts } from "../runs/inputs.js";
import { InputError } from "../system/errors.js";
import { linesOf, writeJson } from "../system/files.js";
import { Lock, Locked } from "../system/lock.js";
import { isStream, writeOutput } from "../system/output.js";
import type { Reporter } from "../system/reporter.js";
import { scorersIn } from "../training/scorer-card.js";
import type { Verification } from "./assessment.js";
import { playerOf, type VerifierContext } from "./context.js";
import { distilledIn, distilledVerifier } from "./distilled.js";
import { CriticVerifier } from "./kinds/critic.js";
import { trainedVerifier } from "./kinds/prm.js";
import { makeVerifier } from "./kinds.js";
import type { Verifier } from "./verifier.js";

export interface RegistryOptions {
  config: Config;
  folder: RunFolder;
  reporter: Reporter;
  /** The name of the journal to keep in the run folder. Without one, nothing is written. */
  journal?: string | undefined;
  /** The work can wait for batches. */
  canWait?: boolean;
}

/** The verifiers and models of a config and its run, for work outside the game. It can be used while the run plays. */
export class VerifierRegistry implements VerifierContext {
  readonly grader: Grader;

  private constructor(
    readonly config: Config,
    readonly players: Players,
    readonly prompts: Prompts,
    readonly folder: RunFolder,
    readonly reporter: Reporter,
    private readonly state: RunState | undefined,
    private readonly lock: Lock | undefined,
  ) {
    this.grader = graderOf(config, players, prompts);
  }

  static async open({
    config,
    folder,
    reporter,
    journal,
    canWait = false,
  }: RegistryOptions): Promise<VerifierRegistry> {
    const state = folder.exists ? folder.readState() : undefined;
    const prompts = compilePrompts(await readPrompts(config, folder));
    // The address counts here, unlike in a run: nothing else tells two servers' models of one name apart.
    const fingerprints = new Map<string, unknown>();
    for (const [name, model] of Object.entries(config.models)) {
      fingerprints.set(
        name,
        isEndpoint(model)
          ? [model.identity ?? model.url ?? model.command, model.checkpoint]
          : await hashPath(locate(model.checkpoint!), `models.${name}.checkpoint`),
      );
    }
    const own = journal === undefined ? undefined : await freeJournal(folder, journal);
    const checkpoints = (): RunState["checkpoints"] => state?.checkpoints ?? [];
    const players = new Players({
      config,
      folder,
      reporter,
      checkpoints,
      fingerprint: (name) => fingerprints.get(name),
      journals: own?.journals,
      canWait: () => canWait,
    });
    players.calls.retryFailures();
    return new VerifierRegistry(config, players, prompts, folder, reporter, state, own?.lock);
  }

  /** `name` is a verifier or a model of the config, one that the run has trained, `best`, or a kind with its defaults. */
  async verifier(name: string): Promise<Verifier> {
    const { verifiers, models, roles, evaluation } = this.config;
    const critics = (this.state?.checkpoints ?? [])
      .map((checkpoint) => checkpoint.name)
      .filter((other) => other.startsWith("critic-"));
    if (roles.critic !== undefined) critics.unshift(checkpointName("critic", 0));
    if (Object.hasOwn(verifiers, name)) return makeVerifier(verifiers[name]!, this);
    const scorers = scorersIn(this.folder.job(""));
    if (scorers.includes(name)) return trainedVerifier(this, name);
    const distilled = distilledIn(this.folder);
    if (distilled.includes(name)) return distilledVerifier(this, name);

    const critic =
      name === "best"
        ? (bestCritic(this.state?.critics ?? []) ?? critics.at(-1))
        : critics.find((other) => other === name);
    if (critic !== undefined) {
      if (name === "best" && !this.state)
        this.reporter.warn(`${this.folder.path} holds no run, so best is the untrained critic. Name a run with --run.`);
      this.admit(modelOf(this.config, "critic"));
      return new CriticVerifier(
        this.players.checkpoint("critic", critic, { temperature: evaluation.temperature }),
        this.prompts.critic,
      );
    }
    if (Object.hasOwn(models, name)) return makeVerifier({ kind: "critic", model: name, samples: 1 }, this);
    // A kind that needs no setting can be named by itself.
    const bare = verifierSchema.safeParse({ kind: name, ...(name === "critic" && { model: roles.critic }) }).data;
    if (bare) return makeVerifier(bare, this);
    if (name === "prm") throw new InputError(`${this.folder.path} has no prm yet. Train one with spc prm.`);
    const known = new Set([
      ...Object.keys(verifiers),
      ...critics,
      ...scorers,
      ...distilled,
      ...Object.keys(models),
      ...KIND_NAMES,
    ]);
    const isCritic = /^critic-\d+$/.test(name);
    if (isCritic && !this.state)
      throw new InputError(`${this.folder.path} has no ${name} yet: it holds no run. Name one with --run.`);
    const missing = isCritic ? `${this.folder.path} has no ${name} yet.` : `No verifier is named ${name}.`;
    const hint =
      isCritic || Object.keys(verifiers).length > 0 ? "" : " This config defines none; --config names another.";
    throw new InputError(`${missing} ${suggest(name, [...known])}${hint}`);
  }

  /** A model of the config in the solver's role. */
  solver(name: string): Player {
    const { models } = this.config;
    if (!Object.hasOwn(models, name))
      throw new InputError(`--solver takes one of the config's models: ${Object.keys(models).join(", ")}.`);
    return playerOf(this, "solver", name);
  }

  /** A data file, with its images beside it. */
  async writeRows(file: string, rows: { images?: string[] | undefined }[]): Promise<void> {
    if (!isStream(file)) keepImages(file, rows, this.folder.images);
    else if (rows.some(({ images }) => images))
      this.reporter.warn(`${file} gets the images' names alone. To keep the images, write to a file.`);
    await writeOutput(file, linesOf(rows));
  }

  /** For the dashboard. It takes the place of an earlier one of this name. */
  keepVerification(name: string, rows: Verification[]): Promise<void> {
    return this.writeRows(this.folder.verificationFile(asFileName(name)), rows);
  }

  keepSearch(name: string, points: object[]): void {
    writeJson(this.folder.searchFile(asFileName(name)), points);
  }

  async close(): Promise<void> {
    await this.players.close();
    this.lock?.release();
  }

  /** A run that is playing may swap the weights on this server, or need its GPU. */
  admit(name: string): void {
    const { update, command } = this.config.models[name]!;
    if ((command || update === "weights") && this.folder.isLive) {
      throw new InputError(
        `The run in ${this.folder.path} is playing, and decides what the server of ${name} holds. Wait for it, or name another server.`,
      );
    }
  }
}

function asFileName(name: string): string {
  return name.replace(/[^\p{L}\p{N}._-]/gu, "_");
}

/** The same command may run twice at once. The second then writes a journal of its own, and each reads them all. */
async function freeJournal(
  folder: RunFolder,
  command: string,
): Promise<Pick<PlayersOptions, "journals"> & { lock: Lock }> {
  for (let number = 1; ; number++) {
    const name = number === 1 ? command : `${command}-${number}`;
    try {
      if (Lock.isHeld(folder.path, name)) continue;
      const own = folder.journalFile(name);
      const lock = await Lock.take(folder.path, name, () => [own]);
      return {
        lock,
        journals: { command, own, siblings: folder.journalFiles(command).filter((file) => file !== own) },
      };
    } catch (error) {
      if (!(error instanceof Locked)) throw error;
    }
  }
}
