// A few long-lived workers for one function. They start as they are needed, and one that dies is replaced.

import { join } from "node:path";
import { type FunctionSettings, parseFunctionName } from "../config/functions.js";
import { PACKAGE_ROOT } from "../config/paths.js";
import { hashFunction } from "../runs/function-hash.js";
import { errorCode, errorMessage, InputError, StoppedError } from "../system/errors.js";
import { indent } from "../system/format.js";
import type { FunctionResult, FunctionRunner } from "./result.js";
import { WorkerProcess } from "./worker-process.js";

const PYTHON_WORKER = join(PACKAGE_ROOT, "scripts/functions/worker.py");
const JS_WORKER = join(PACKAGE_ROOT, "dist/functions/worker.js");

/** How many calls of an async function a worker has at once. Any other function gets one at a time. */
export const ASYNC_CALLS = 32;
/** A file may load a large model when it is imported. */
const LOAD_SECONDS = 1800;

export interface PoolOptions extends FunctionSettings {
  python: string;
  /** Where the config names the function. */
  key: string;
  /** That of its files when the command began. */
  hash: string;
  signatures: string[][];
  log: string;
}

interface QueuedCall {
  values: unknown[];
  /** It was lost together with other calls, so it now gets a worker to itself, which shows whether it was the cause. */
  runsAlone: boolean;
  resolve(result: FunctionResult): void;
  reject(error: unknown): void;
}

interface PoolWorker {
  process: WorkerProcess;
  capacity: number;
  /** Each of its calls, and whether another has been under way beside it. */
  calls: Map<QueuedCall, { hasShared: boolean }>;
}

export class WorkerPool implements FunctionRunner {
  readonly #queue: QueuedCall[] = [];
  readonly #running = new Set<Promise<void>>();
  readonly #processes = new Set<WorkerProcess>();
  #workers: PoolWorker[] = [];
  #starting: Promise<void> | undefined;
  #error: unknown;

  constructor(private readonly options: PoolOptions) {}

  async start(): Promise<void> {
    if (this.#workers.length === 0) await this.#addWorker();
    if (this.#error) throw this.#error;
  }

  call(values: unknown[]): Promise<FunctionResult> {
    return new Promise((resolve, reject) => {
      this.#queue.push({ values, runsAlone: false, resolve, reject });
      this.#dispatch();
    });
  }

  async close(): Promise<void> {
    this.#error ??= new StoppedError("The command has ended.");
    this.#dispatch();
    await Promise.all(this.#running);
    await Promise.all([...this.#processes].map((process) => process.stop()));
    await this.#starting;
  }

  #dispatch(): void {
    if (this.#error) for (const call of this.#queue.splice(0)) call.reject(this.#error);
    this.#workers = this.#workers.filter(({ process }) => process.isAlive);
    while (this.#queue.length > 0) {
      const [leastBusy] = this.#workers.toSorted((a, b) => a.calls.size - b.calls.size);
      if (leastBusy?.calls.size !== 0 && this.#workers.length < this.options.workers) void this.#addWorker();
      if (!leastBusy || !hasRoom(leastBusy, this.#queue[0]!)) return;
      const running = this.#run(leastBusy, this.#queue.shift()!).finally(() => this.#running.delete(running));
      this.#running.add(running);
    }
  }

  async #run({ process, calls }: PoolWorker, call: QueuedCall): Promise<void> {
    const own = { hasShared: false };
    calls.set(call, own);
    if (calls.size > 1) for (const state of calls.values()) state.hasShared = true;
    const reply = await process.call(call.values, this.options.timeoutSeconds);
    calls.delete(call);
    if (reply.status !== "lost") call.resolve(reply);
    else if (own.hasShared) this.#queue.unshift({ ...call, runsAlone: true });
    else call.resolve({ status: "failed", reason: reply.reason });
    this.#dispatch();
  }

  /** One at a time, so that a file that cannot be loaded is tried once. */
  #addWorker(): Promise<void> {
    this.#starting ??= this.#startWorker()
      .catch((error) => {
        this.#error ??= error;
      })
      .finally(() => {
        this.#starting = undefined;
        this.#dispatch();
      });
    return this.#starting;
  }

  async #startWorker(): Promise<void> {
    const { key, hash, python, signatures, log } = this.options;
    const { file, name } = parseFunctionName(this.options.function);
    if (hashFunction(this.options.function, key) !== hash)
      throw new InputError(`${file} has changed while it was in use as ${key}. Run the command again.`);
    const isPython = file.endsWith(".py");
    const command = isPython
      ? [python, "-u", PYTHON_WORKER, file, name, JSON.stringify(signatures)]
      : [process.execPath, JS_WORKER, file, name];
    const started = await WorkerProcess.spawn(command, log).catch((error) => {
      if (!/^spawn/.test(errorMessage(error))) throw error;
      const cause = errorCode(error) === "ENOENT" ? "there is no such program" : errorMessage(error);
      throw new InputError(`Cannot start ${command[0]}: ${cause}. Name a Python in ${key}.python.`);
    });
    if (this.#error) return started.stop();
    for (const earlier of this.#processes) if (!earlier.isAlive) this.#processes.delete(earlier);
    this.#processes.add(started);

    const loaded = await started.waitUntilLoaded(LOAD_SECONDS);
    if (loaded.status !== "returned") {
      const hint = isPython ? `\nIt runs in ${python}; ${key}.python names another interpreter.` : "";
      throw new InputError(`${key}: ${name} cannot be loaded from ${file}.\n${indent(loaded.reason)}${hint}`);
    }
    this.#workers.push({ process: started, capacity: loaded.value ? ASYNC_CALLS : 1, calls: new Map() });
  }
}

function hasRoom({ calls, capacity }: PoolWorker, call: QueuedCall): boolean {
  if (calls.size === 0) return true;
  return calls.size < capacity && ![call, ...calls.keys()].some(({ runsAlone }) => runsAlone);
}
