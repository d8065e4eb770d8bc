import { once } from "node:events";
import { availableParallelism } from "node:os";
import { Worker } from "node:worker_threads";
import { isAddressSpaceLimited } from "../../system/address-space.js";
import { errorMessage, SpcError } from "../../system/errors.js";
import { range } from "../../system/lists.js";
import { type Reporter, silentReporter } from "../../system/reporter.js";
import type { Backend } from "./backend.js";
import type { Tasks } from "./worker.js";

/** Each thread holds its own TensorFlow.js, about 100 MB. */
const MAX_THREADS = 4;

// The path goes through the package's root, so that code run from src also finds the built worker.
const WORKER = new URL("../../../dist/models/embedded/worker.js", import.meta.url);

/** TensorFlow.js in worker threads. Idle threads do not keep the process alive. */
export class Engine {
  static #shared: Promise<Engine> | undefined;
  readonly #idle: Worker[];
  readonly #waiting: ((worker: Worker) => void)[] = [];

  private constructor(
    readonly backend: Backend,
    readonly threads: number,
    first: Worker,
  ) {
    this.#idle = [first, ...range(threads - 1).map(spawn)];
  }

  /** The process's one engine. The first caller's reporter is told which backend runs. */
  static shared(reporter: Reporter = silentReporter): Promise<Engine> {
    // Each thread also reserves gigabytes of address space.
    Engine.#shared ??= Engine.start(isAddressSpaceLimited() ? 1 : Math.min(availableParallelism(), MAX_THREADS)).then(
      (engine) => {
        reporter.info(`The embedded engine runs ${engine.description}`);
        return engine;
      },
    );
    return Engine.#shared;
  }

  /** In Node the WASM backend uses one core, so it gets several threads. A native backend spreads its own work. */
  static async start(threads: number): Promise<Engine> {
    const first = spawn();
    const backend = await call(first, "backend", []);
    return new Engine(backend, backend === "wasm" ? threads : 1, first);
  }

  get description(): string {
    return `TensorFlow.js on ${this.backend}${this.threads > 1 ? `, ${this.threads} threads` : ""}`;
  }

  run<T extends keyof Tasks>(task: T, ...args: Parameters<Tasks[T]>): Promise<ReturnType<Tasks[T]>> {
    return this.runLater(task, () => args);
  }

  /** Takes the arguments only once a thread is free, so that a batch can grow while it waits. */
  async runLater<T extends keyof Tasks>(task: T, args: () => Parameters<Tasks[T]>): Promise<ReturnType<Tasks[T]>> {
    let worker = this.#idle.pop() ?? (await new Promise<Worker>((resolve) => this.#waiting.push(resolve)));
    try {
      return await call(worker, task, args());
    } catch (error) {
      worker = spawn();
      throw new SpcError(`The embedded engine failed: ${errorMessage(error)}`);
    } finally {
      const next = this.#waiting.shift();
      if (next) next(worker);
      else this.#idle.push(worker);
    }
  }
}

function spawn(): Worker {
  const worker = new Worker(WORKER, { execArgv: [] });
  worker.unref();
  return worker;
}

async function call<T extends keyof Tasks>(worker: Worker, task: T, args: unknown[]): Promise<ReturnType<Tasks[T]>> {
  worker.ref();
  try {
    worker.postMessage({ task, args });
    return (await once(worker, "message"))[0];
  } finally {
    worker.unref();
  }
}
