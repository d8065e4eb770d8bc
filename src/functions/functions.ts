// The one way to a user's function: through the journal, to a worker, and past the monitor.

import { type FunctionSettings, isPassedFunction } from "../config/functions.js";
import { Monitor } from "../monitor/monitor.js";
import type { RunFolder } from "../runs/format/folder.js";
import { hashFunction } from "../runs/function-hash.js";
import { InputError, StoppedError } from "../system/errors.js";
import { counted, indent } from "../system/format.js";
import type { Reporter } from "../system/reporter.js";
import { deriveResultKey, FunctionJournal, type FunctionJournalFiles } from "./journal.js";
import { type PassedFunction, runInProcess } from "./passed-function.js";
import type { FunctionResult, FunctionRunner } from "./result.js";
import { ASYNC_CALLS, WorkerPool } from "./worker-pool.js";

const MAX_REASON_LENGTH = 4000;
const MAX_SHOWN_VALUE = 200;

/** How one kind of function is called, and what it must return. */
export interface Contract<T> {
  /** The names of its arguments in Python. The last list has them all, and earlier ones serve functions that take fewer. */
  signatures: string[][];
  /** For the message about a value of another form. */
  expects: string;
  /** Undefined for a value of another form. */
  read(returned: unknown, values: unknown[]): T | undefined;
}

export interface CallOptions {
  /** What the journal keeps the result under, if not the arguments. */
  inputs?: unknown;
  /** The function was not written for such arguments, so its failure is no sign of a broken set-up. */
  isSpeculative?: boolean;
}

export interface UserFunction<T> {
  /** How many calls it can usefully be given at once. */
  slots: number;
  /** Loads it now, and not at its first call. */
  start(): Promise<void>;
  call(values: unknown[], options?: CallOptions): Promise<FunctionResult<T>>;
}

export interface FunctionsOptions {
  folder: RunFolder;
  reporter: Reporter;
  /** The interpreter of a function that names none. */
  python: string;
  /** This process plays the run. */
  ownsRun: boolean;
  /** Without them, nothing is kept. */
  journals?: FunctionJournalFiles | undefined;
  /** By the config key that each stands for. */
  passedFunctions?: ReadonlyMap<string, PassedFunction> | undefined;
  /** A service must keep answering however many calls fail. */
  isService?: boolean | undefined;
}

interface OpenFunction {
  key: string;
  settings: FunctionSettings;
  contract: Contract<unknown>;
  loaded?: { hash: string; runner: FunctionRunner };
  calls: number;
  failures: number;
}

export class Functions {
  readonly #opened = new Map<string, OpenFunction>();
  readonly #pending = new Map<string, Promise<FunctionResult>>();
  readonly #monitor: Monitor;
  #journal: FunctionJournal | undefined;
  #isClosed = false;

  constructor(private readonly options: FunctionsOptions) {
    this.#monitor = new Monitor(options.reporter);
  }

  /** `key` is where the config names it. Nothing is read or started until the function is needed. */
  open<T>(key: string, settings: FunctionSettings, contract: Contract<T>): UserFunction<T> {
    const opened = this.#opened.get(key) ?? { key, settings, contract, calls: 0, failures: 0 };
    this.#opened.set(key, opened);
    return {
      slots: settings.workers * ASYNC_CALLS,
      start: async () => this.#load(opened).runner.start(),
      call: (values, options = {}) => this.#call(opened, values, options) as Promise<FunctionResult<T>>,
    };
  }

  async close(): Promise<void> {
    this.#isClosed = true;
    await Promise.all([...this.#opened.values()].map(({ loaded }) => loaded?.runner.close()));
    await Promise.allSettled(this.#pending.values());
    this.#journal?.close();
    for (const { key, calls, failures } of this.#opened.values())
      if (failures > 1) this.options.reporter.warn(`${key} failed in ${failures} of ${counted(calls, "call")}.`);
  }

  #load(opened: OpenFunction): NonNullable<OpenFunction["loaded"]> {
    if (opened.loaded) return opened.loaded;
    const { key, settings, contract } = opened;
    const { folder, python, passedFunctions } = this.options;
    const hash = hashFunction(settings.function, key);
    const passed = passedFunctions?.get(key);
    if (!passed && isPassedFunction(settings.function))
      throw new InputError(
        `${key} of this run is a function that a program passed to the library. Pass it again, or name a file as FILE:FUNCTION.`,
      );
    const { signatures } = contract;
    const runner = passed
      ? runInProcess(passed, settings.timeoutSeconds)
      : new WorkerPool({
          ...settings,
          python: settings.python ?? python,
          key,
          hash,
          signatures,
          log: folder.functionLog(key),
        });
    opened.loaded = { hash, runner };
    return opened.loaded;
  }

  async #call(
    opened: OpenFunction,
    values: unknown[],
    { inputs = values, isSpeculative }: CallOptions,
  ): Promise<FunctionResult> {
    if (this.#isClosed) throw new StoppedError("The command has ended.");
    const resultKey = deriveResultKey(this.#load(opened).hash, inputs);
    const result = this.#recall(opened, resultKey) ?? (await this.#runOnce(opened, resultKey, values));
    if (!isSpeculative) this.#observe(opened, resultKey, result);
    return result;
  }

  /** A passed function is known only by its text, which two closures may share. So only its own run keeps its results. */
  #journalFor({ settings }: OpenFunction): FunctionJournal | undefined {
    const { journals, ownsRun } = this.options;
    if (!journals || (isPassedFunction(settings.function) && !ownsRun)) return undefined;
    this.#journal ??= new FunctionJournal(journals);
    return this.#journal;
  }

  #recall(opened: OpenFunction, resultKey: string): FunctionResult | undefined {
    const journal = this.#journalFor(opened);
    const own = journal?.findOwn(resultKey);
    return own || isPassedFunction(opened.settings.function) ? own : journal?.takeFromOthers(resultKey);
  }

  /** Callers that ask for the same result at the same time share one call. */
  #runOnce(opened: OpenFunction, resultKey: string, values: unknown[]): Promise<FunctionResult> {
    const run = async (): Promise<FunctionResult> => {
      const result = readResult(await this.#load(opened).runner.call(values), opened.contract, values);
      this.#journalFor(opened)?.add(resultKey, result);
      return result;
    };
    const pending = this.#pending.get(resultKey) ?? run().finally(() => this.#pending.delete(resultKey));
    this.#pending.set(resultKey, pending);
    return pending;
  }

  #observe(opened: OpenFunction, resultKey: string, result: FunctionResult): void {
    const { key } = opened;
    const detail = result.status === "failed" ? indent(result.reason) : undefined;
    opened.calls++;
    if (detail && ++opened.failures === 1)
      this.options.reporter.warn(`A call to ${key} failed, and gives no result:\n${detail}`);
    if (this.options.isService) return;
    this.#monitor.observe({
      check: "functions",
      subject: key,
      problem: resultKey,
      failure: detail ? { detail } : undefined,
    });
  }
}

function readResult<T>(result: FunctionResult, { read, expects }: Contract<T>, values: unknown[]): FunctionResult<T> {
  // A traceback ends in its cause.
  if (result.status === "failed") return { ...result, reason: result.reason.slice(-MAX_REASON_LENGTH) };
  const value = read(result.value ?? null, values);
  if (value !== undefined) return { status: "returned", value };
  const shown = JSON.stringify(result.value ?? null)?.slice(0, MAX_SHOWN_VALUE);
  return { status: "failed", reason: `It returned ${shown}, but must return ${expects}.` };
}
