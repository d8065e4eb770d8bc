import { existsSync, readdirSync, rmSync, statSync } from "node:fs";
import { LowSync } from "lowdb";
import { type Change, incompatibleChanges, isMending, type Setup } from "../config/compatibility.js";
import { parseConfig } from "../config/load.js";
import { type Config, LEARNERS, PROMPT_NAMES } from "../config/schema.js";
import type { Breakage } from "../system/errors.js";
import { InputError } from "../system/errors.js";
import { writeJson, writeWhole } from "../system/files.js";
import { Lock } from "../system/lock.js";
import { addEvaluationFiles, isAddition } from "./added-files.js";
import { asPlayed, pinsOf } from "./as-played.js";
import { GAME, type RunFolder } from "./folder.js";
import { hashInputs, type PromptTexts } from "./inputs.js";
import type { Halt } from "./records.js";
import { FORMAT, type RunState } from "./records.js";

/** A run folder that this process alone may write. */
export class Run {
  private constructor(
    readonly folder: RunFolder,
    private readonly database: LowSync<RunState>,
    private readonly lock: Lock,
  ) {}

  /** Starts a run, or takes one up again if the config still fits what it holds. */
  static async open(folder: RunFolder, config: Config, prompts: PromptTexts): Promise<Run> {
    const pins = await pinsOf(config, folder.exists ? folder.readState().pins : undefined);
    const setup = { config, inputs: await hashInputs(asPlayed(config, { pins }), prompts) };
    refuseForeignFolder(folder);
    const lock = await Lock.take(folder.path, GAME, () => [
      folder.journalFile(GAME),
      ...(folder.exists ? folder.readState().rounds : []).flatMap(({ round, finished }) =>
        finished ? [] : folder.gamesFile(round),
      ),
    ]);
    try {
      // lowdb's own file adapter does not force its file onto the disk before it renames it.
      const adapter = {
        read: () => (folder.exists ? folder.readState() : null),
        write: (state: RunState) => writeJson(folder.stateFile, state),
      };
      const database = new LowSync<RunState>(adapter, {
        format: FORMAT,
        setup,
        readsImages: true,
        drawsAsPaper: true,
        cutsByContent: true,
        checkpoints: [],
        rounds: [],
        critics: [],
        expenses: [],
      });
      database.read();
      await adopt(setup, database.data, folder);
      database.data.pins = pins;
      database.write();
      writeJson(folder.configFile, config);
      for (const name of PROMPT_NAMES)
        if (!config.prompts[name]) writeWhole(folder.promptFile(name), [prompts[name].text]);
      return new Run(folder, database, lock);
    } catch (error) {
      lock.release();
      throw error;
    }
  }

  get state(): Readonly<RunState> {
    return this.database.data;
  }

  get hasPlayed(): boolean {
    return hasPlayed(this.folder);
  }

  update(change: (state: RunState) => void): void {
    this.database.update(change);
  }

  /** Notes a broken set-up. Its games stay for the user to look at, until the next command. */
  halt(breakage: Breakage, journalSize: number): void {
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

  close(): void {
    this.lock.release();
  }
}

/** The config that a run was last played with, and any key that it lacks at its default. */
export function savedConfig(folder: RunFolder, state: RunState): Config {
  return parseConfig(state.setup.config, folder.stateFile);
}

function refuseForeignFolder({ path, exists }: RunFolder): void {
  if (exists || !existsSync(path)) return;
  if (!statSync(path).isDirectory()) throw new InputError(`${path} is a file. --run takes a folder.`);
  const taken = ["config.json", "prompts", "rounds", "jobs"].find((name) => readdirSync(path).includes(name));
  if (taken)
    throw new InputError(`${path} is not a run, and a run would overwrite its ${taken}. Name a new folder with --run.`);
}

async function adopt(setup: Setup, state: RunState, folder: RunFolder): Promise<void> {
  const before = { config: savedConfig(folder, state), inputs: state.setup.inputs };
  const played = state.isHalted ? state.rounds.some(({ finished }) => finished) : hasPlayed(folder);
  const started = LEARNERS.some((role) => existsSync(folder.initFile(role)));
  const start = existsSync(folder.initFile("solver")) ? "start with a solver" : "start";
  const changes = played || started ? incompatibleChanges(before, setup, played ? "games" : start) : [];
  const refused = changes.filter(
    (change) => !(played && state.isHalted && isMending(change)) && !isAddition(change, state),
  );
  if (refused.length > 0) {
    const lines = refused.slice(0, 8).map((change) => `  ${describe(change)}`);
    throw new InputError(
      `${folder.path} holds data that were made with other settings:\n${lines.join("\n")}\nChange them back, or ${folder.wayToNewRun}.`,
    );
  }
  if (changes.some((change) => isAddition(change, state)))
    await addEvaluationFiles(state, folder, before.config, setup.config);
  if (state.isHalted) withdrawRound(state, folder);
  else if (!played && !started && incompatibleChanges(before, setup, "games").length > 0)
    Object.assign(state, { readsImages: true, cutsByContent: true, drawsAsPaper: true });
  // Before the first game anything may change. What was measured under the old settings comes back from the journal.
  if (
    !played &&
    (state.isHalted || state.rounds.length > 0 || incompatibleChanges(before, setup, "games").length > 0)
  ) {
    Object.assign(state, { rounds: [], critics: [], holdsOut: undefined, firstEvaluationFiles: undefined });
    rmSync(folder.heldOutFile, { force: true });
  }
  Object.assign(state, { setup, activity: undefined, isHalted: undefined });
}

/** A round that a broken set-up has stopped is played again. Its usable replies come from the journal. */
function withdrawRound(state: RunState, folder: RunFolder): void {
  const last = state.rounds.at(-1);
  if (!last || last.finished) return;
  rmSync(folder.gamesFile(last.round), { force: true });
  state.rounds.pop();
}

function hasPlayed(folder: RunFolder): boolean {
  return (statSync(folder.gamesFile(1), { throwIfNoEntry: false })?.size ?? 0) > 0;
}

function describe({ key, before, after, content }: Change): string {
  if (content) return `${key}: the content has changed`;
  return `${key}: was ${JSON.stringify(before) ?? "not set"}, is now ${JSON.stringify(after) ?? "not set"}`;
}
