import { existsSync, readdirSync, statSync } from "node:fs";
import { isDeepStrictEqual } from "node:util";
import { LowSync } from "lowdb";
import { type Config, PROMPT_NAMES } from "../config/schema.js";
import {
  type BrokenOutputKind,
  BrokenSetupError,
  errorMessage,
  InputError,
  NothingToLearnError,
  StoppedError,
} from "../system/errors.js";
import { writeAtomically, writeJson } from "../system/files.js";
import { Lock } from "../system/lock.js";
import type { Reporter } from "../system/reporter.js";
import { GAME, RunFolder } from "./format/folder.js";
import {
  type CommandRecord,
  CURRENT_BEHAVIOUR,
  FORMAT,
  type Halt,
  type Invocation,
  type RunState,
} from "./format/records.js";
import { hashInputs, type PromptTexts } from "./inputs.js";
import { applyConfigChanges } from "./resume/config-changes.js";
import { pinHubRevisions, withRunPins } from "./resume/pinned-config.js";
import { Rollback, watchForWork } from "./resume/rollback.js";

/** A run folder that this process alone may write. */
export class Run {
  readonly #hasWorked: () => boolean;

  private constructor(
    readonly folder: RunFolder,
    private readonly database: LowSync<RunState>,
    private readonly lock: Lock,
    private readonly rollback: Rollback,
    /** The command before this one, if it did not finish. */
    private readonly unfinished: Invocation | undefined,
  ) {
    this.#hasWorked = watchForWork(folder);
  }

  /** Starts a run, or takes one up again if the config still fits what it holds. */
  static async open(folder: RunFolder, config: Config, prompts: PromptTexts, reporter: Reporter): Promise<Run> {
    const pins = await pinHubRevisions(config, folder.findState()?.pins);
    const setup = { config, inputs: await hashInputs(withRunPins(config, { pins, promotesCritics: true }), prompts) };
    refuseForeignFolder(folder);
    const lock = await Lock.take(folder.path, GAME, () => [
      folder.journalFile(GAME),
      RunFolder.functionJournalFile(folder.journalFile(GAME)),
      ...(folder.findState()?.rounds ?? []).flatMap(({ round, finished }) => (finished ? [] : folder.gamesFile(round))),
    ]);
    let rollback: Rollback | undefined;
    try {
      rollback = new Rollback(folder);
      // lowdb's own file adapter does not force its file onto the disk before it renames it.
      const adapter = {
        read: () => folder.findState() ?? null,
        write: (state: RunState) => writeJson(folder.stateFile, state),
      };
      const database = new LowSync<RunState>(adapter, {
        format: FORMAT,
        setup,
        ...CURRENT_BEHAVIOUR,
        checkpoints: [],
        rounds: [],
        critics: [],
        expenses: [],
      });
      database.read();
      const { isHalted, command } = database.data;
      const unfinished = command?.status === "finished" ? undefined : (command ?? (isHalted && {}));
      await applyConfigChanges(setup, database.data, folder, reporter);
      database.data.pins = pins;
      database.write();
      writeJson(folder.configFile, config);
      for (const name of PROMPT_NAMES)
        if (!config.prompts[name]) writeAtomically(folder.promptFile(name), [prompts[name].text]);
      return new Run(folder, database, lock, rollback, unfinished);
    } catch (error) {
      try {
        rollback?.restore();
      } finally {
        rollback?.close();
        lock.release();
      }
      throw error;
    }
  }

  get state(): Readonly<RunState> {
    return this.database.data;
  }

  update(change: (state: RunState) => void): void {
    this.database.update(change);
  }

  /** Notes a broken set-up. Its games stay for the user to look at, until the next command. */
  halt(breakage: BrokenOutputKind, journalSize: number): void {
    const { sampling, models } = this.state.setup.config;
    const halt: Halt = {
      breakage,
      journalSize,
      maxTokens: Object.fromEntries(Object.entries(sampling).map(([role, { maxTokens }]) => [role, maxTokens])),
      servers: Object.fromEntries(
        Object.entries(models).map(([name, { server, prefix, contextTokens }]) => [
          name,
          { server, prefix, contextTokens },
        ]),
      ),
    };
    this.update((state) => Object.assign(state, { halts: [...(state.halts ?? []), halt], isHalted: true }));
  }

  /**
   * Records how the command has ended. One that has done no work leaves the run as it found it, if it was refused, or
   * asked for less than the unfinished command before it.
   */
  recordEnding(error?: unknown): void {
    const askedForLess =
      error === undefined && this.unfinished && !isDeepStrictEqual(this.unfinished.words, this.state.command?.words);
    if ((error instanceof InputError || askedForLess) && !this.#hasWorked()) this.rollback.restore();
    else this.update((state) => Object.assign(state, { command: { ...state.command, ...toEnding(error) } }));
  }

  close(): void {
    this.rollback.close();
    this.lock.release();
  }
}

function toEnding(error: unknown): CommandRecord {
  if (error === undefined) return { status: "finished" };
  const cause = errorMessage(error);
  if (error instanceof NothingToLearnError) return { status: "stopped", cause, words: undefined };
  return { status: error instanceof StoppedError || error instanceof BrokenSetupError ? "stopped" : "failed", cause };
}

function refuseForeignFolder({ path, exists }: RunFolder): void {
  if (exists || !existsSync(path)) return;
  if (!statSync(path).isDirectory()) throw new InputError(`${path} is a file. --run takes a folder.`);
  const taken = ["config.json", "prompts", "rounds", "jobs"].find((name) => readdirSync(path).includes(name));
  if (taken)
    throw new InputError(`${path} is not a run, and a run would overwrite its ${taken}. Name a new folder with --run.`);
}
