import { existsSync, readdirSync, statSync } from "node:fs";
import { basename, dirname, join, resolve } from "node:path";
import { parseConfig } from "../../config/load.js";
import type { Config, Learner, PromptName, Side } from "../../config/schema.js";
import { IMAGES_FOLDER, ImageStore } from "../../data/images/store.js";
import { InputError } from "../../system/errors.js";
import { readJson, readJsonLines } from "../../system/files.js";
import { Lock } from "../../system/lock.js";
import { checkpointFolder } from "../../training/job.js";
import { withRunDefaults } from "./defaults.js";
import { FORMAT, type Game, type RewardRow, type RoundRecord, type RunState } from "./records.js";

/** The lock and the journal of the commands that play and train. */
export const GAME = "game";

/** Where everything lies in a run folder, and how to read it. Reading is safe while another process writes. */
export class RunFolder {
  readonly path: string;
  readonly stateFile: string;
  readonly configFile: string;
  readonly heldOutFile: string;
  readonly images: ImageStore;

  constructor(path: string) {
    this.path = resolve(path);
    this.stateFile = join(this.path, "state.json");
    this.configFile = join(this.path, "config.json");
    this.heldOutFile = join(this.path, "held-out.jsonl");
    this.images = new ImageStore(join(this.path, IMAGES_FOLDER));
  }

  /** The run at `path`, or else the runs in its folders, two levels down at most. */
  static findAll(path: string, depth = 2): RunFolder[] {
    const folder = new RunFolder(path);
    if (folder.exists) return [folder];
    if (depth === 0 || !existsSync(path)) return [];
    const entries = readdirSync(path, { withFileTypes: true }).filter((entry) => entry.isDirectory());
    const names = entries.map(({ name }) => name).sort((a, b) => a.localeCompare(b, "en", { numeric: true }));
    return names.flatMap((name) => RunFolder.findAll(join(path, name), depth - 1));
  }

  get exists(): boolean {
    return existsSync(this.stateFile);
  }

  get isLive(): boolean {
    return Lock.isHeld(this.path, GAME);
  }

  get hasPlayed(): boolean {
    return (statSync(this.gamesFile(1), { throwIfNoEntry: false })?.size ?? 0) > 0;
  }

  /** The advice that ends an error about something that this run cannot do. */
  get wayToNewRun(): string {
    return `start a new run that reuses this one's replies, with --run NEW --from ${this.path}`;
  }

  journalFile(name: string): string {
    return join(this.path, "journal", `${name}.jsonl`);
  }

  /** What the user's functions have returned, for the journal in `file`. */
  static functionJournalFile(file: string): string {
    return join(dirname(file), "functions", basename(file));
  }

  /** What a function's workers print. `key` is where the config names it. */
  functionLog(key: string): string {
    return join(this.path, "functions", `${basename(key).replace(/[^\p{L}\p{N}._-]/gu, "_")}.log`);
  }

  /** A command has a journal for each of its processes that ever ran side by side. */
  journalFiles(command: string): string[] {
    const folder = join(this.path, "journal");
    const names = existsSync(folder) ? readdirSync(folder).sort() : [];
    return names.filter((name) => name.replace(/(?:-\d+)?\.jsonl$/, "") === command).map((name) => join(folder, name));
  }

  /** A command's batches that are under way. */
  batches(command: string): string {
    return join(this.path, "batches", command);
  }

  promptFile(name: PromptName): string {
    return join(this.path, "prompts", `${name}.txt`);
  }

  gamesFile(round: number): string {
    return join(this.path, "rounds", String(round), "games.jsonl");
  }

  rowsFile(round: number, side: Side): string {
    return join(this.path, "rounds", String(round), `${side}.jsonl`);
  }

  /** The round's valid games with the critiques that were drawn anew, or the rows from those. */
  redrawnFile(round: number, content: "games" | "critic"): string {
    return join(this.path, "rounds", String(round), "redrawn", `${content}.jsonl`);
  }

  auditFile(round: number): string {
    return join(this.path, "rounds", String(round), "audit.jsonl");
  }

  /** The development steps, under the name `steps`, or a critic's verdicts on them. */
  developmentFile(name: string): string {
    return join(this.path, "development", `${name}.jsonl`);
  }

  initFile(role: Learner): string {
    return join(this.path, "init", `${role}.jsonl`);
  }

  evaluationFile(critic: string): string {
    return join(this.path, "evaluations", `${critic}.jsonl`);
  }

  verificationFile(name: string): string {
    return join(this.path, "verifications", `${name}.jsonl`);
  }

  /** The logs and jobs of the servers that spc starts. */
  get servers(): string {
    return join(this.path, "servers");
  }

  /** The settings and prompts of a verifier that `spc distill` trained. */
  distilled(name: string): string {
    return join(this.path, "verifiers", name);
  }

  distilledCard(name: string): string {
    return join(this.distilled(name), "verifier.json");
  }

  searchFile(name: string): string {
    return join(this.path, "searches", `${name}.json`);
  }

  job(name: string): string {
    return join(this.path, "jobs", name);
  }

  /** Its presence says that the set-up with this hash has passed `spc doctor` or finished a round. */
  provenSetupFile(id: string): string {
    return join(this.path, "doctor", `${id}.json`);
  }

  /** The job folder of the smoke test of one set-up. */
  smokeTest(id: string): string {
    return join(this.path, "trials", id);
  }

  /** A job's final weights, or those that it saved at an earlier step. */
  checkpoint(job: string, step?: number): string {
    return join(this.job(job), checkpointFolder(step));
  }

  /** Undefined if the folder holds no run. */
  findState(): RunState | undefined {
    return this.exists ? this.readState() : undefined;
  }

  readState(): RunState {
    if (!this.exists)
      throw new InputError(`${this.path} holds no run. Start one with spc round, or name one with --run.`);
    const state = readJson<Partial<RunState> | null>(this.stateFile);
    if (state?.format === FORMAT) return state as RunState;
    if (typeof state?.format !== "number")
      throw new InputError(`${this.stateFile} is not the state of a run. Name another folder with --run.`);
    throw new InputError(
      `${this.path} has format ${state.format}, and this release reads up to ${FORMAT}. Update spc.`,
    );
  }

  games(round: number): Iterable<Game> {
    return readJsonLines<Game>(this.gamesFile(round));
  }

  *rows({ round, redrawn }: RoundRecord, side: Side): Generator<RewardRow> {
    yield* readJsonLines<RewardRow>(this.rowsFile(round, side));
    if (redrawn && side === "critic") yield* readJsonLines<RewardRow>(this.redrawnFile(round, side));
  }
}

/** The config that a run was last played with, and any key that it lacks at its default. */
export function savedConfig(folder: RunFolder, state: RunState): Config {
  return withRunDefaults(parseConfig(state.setup.config, folder.stateFile), state);
}

/** None if the folder does not exist. */
export function subfolders(path: string): string[] {
  if (!existsSync(path)) return [];
  return readdirSync(path, { withFileTypes: true }).flatMap((entry) => (entry.isFile() ? [] : entry.name));
}
