// One process that holds a user's function. It is sent `{id, arguments}` and answers `{id, value}` or `{id, error}`, as
// JSON lines on its descriptor 3. Unasked, it first answers id 0 with whether the function is async.

import { type ChildProcess, spawn } from "node:child_process";
import { once } from "node:events";
import { closeSync, mkdirSync, openSync } from "node:fs";
import { dirname } from "node:path";
import type { Duplex } from "node:stream";
import { parseJson } from "../data/table/json-value.js";
import { describeExit, logTail } from "../system/managed-process.js";
import { onExit } from "../system/on-exit.js";
import { signalGroup } from "../system/processes.js";
import type { FunctionResult } from "./result.js";

/** `lost`: the worker died or was ended for a time-out. Another of its calls may have been the cause. */
export type WorkerReply = FunctionResult | { status: "lost"; reason: string };

const LOADED = 0;

export class WorkerProcess {
  readonly #channel: Duplex;
  readonly #waiting = new Map<number, (reply: WorkerReply) => void>();
  readonly #exited: Promise<unknown>;
  #lastId = LOADED;
  #isAlive = true;

  private constructor(
    private readonly child: ChildProcess,
    log: string,
  ) {
    this.#channel = child.stdio[3] as Duplex;
    // A write to a worker that has just died fails, and its exit says more.
    this.#channel.on("error", () => {});
    let unfinished = "";
    this.#channel.setEncoding("utf8").on("data", (text: string) => {
      const lines = (unfinished + text).split("\n");
      unfinished = lines.pop()!;
      for (const line of lines) this.#receive(line);
    });
    const cancelCleanUp = onExit(() => signalGroup(child.pid!, "SIGKILL"));
    this.#exited = once(child, "exit").then(async ([code, signal]) => {
      cancelCleanUp();
      // Its last reply may still be unread.
      await new Promise(setImmediate);
      this.#end(`Its worker ${describeExit({ code, signal })}.${logTail(log)}`);
    });
  }

  /** What it prints goes to `log`. It leads a process group, so that its children end with it. */
  static async spawn([program, ...args]: string[], log: string): Promise<WorkerProcess> {
    mkdirSync(dirname(log), { recursive: true });
    const output = openSync(log, "a");
    try {
      const child = spawn(program!, args, { detached: true, stdio: ["ignore", output, output, "pipe"] });
      await once(child, "spawn");
      return new WorkerProcess(child, log);
    } finally {
      closeSync(output);
    }
  }

  get isAlive(): boolean {
    return this.#isAlive;
  }

  waitUntilLoaded(timeoutSeconds: number): Promise<WorkerReply> {
    return this.#waitForReply(LOADED, timeoutSeconds);
  }

  call(values: unknown[], timeoutSeconds: number): Promise<WorkerReply> {
    const id = ++this.#lastId;
    this.#channel.write(`${JSON.stringify({ id, arguments: values })}\n`);
    return this.#waitForReply(id, timeoutSeconds);
  }

  async stop(): Promise<void> {
    this.#end("Its worker was stopped.");
    await this.#exited;
  }

  #waitForReply(id: number, timeoutSeconds: number): Promise<WorkerReply> {
    return new Promise((resolve) => {
      const endIfWaiting = (): void => {
        if (this.#waiting.has(id)) this.#end(`It did not return within ${timeoutSeconds} s.`);
      };
      // If this process was stalled, the reply has come, and is read before an immediate runs.
      const timer = setTimeout(() => setImmediate(endIfWaiting), 1000 * timeoutSeconds);
      this.#waiting.set(id, (reply) => {
        clearTimeout(timer);
        this.#waiting.delete(id);
        resolve(reply);
      });
    });
  }

  #receive(line: string): void {
    try {
      // Python writes NaN and Infinity, which only this parser takes.
      const { id, value, error } = parseJson(line) as { id: number; value?: unknown; error?: string };
      const result: FunctionResult =
        error === undefined ? { status: "returned", value } : { status: "failed", reason: error };
      this.#waiting.get(id)?.(result);
    } catch {
      this.#end("Its worker sent a reply that cannot be read.");
    }
  }

  #end(reason: string): void {
    if (!this.#isAlive) return;
    this.#isAlive = false;
    signalGroup(this.child.pid!, "SIGKILL");
    this.#channel.destroy();
    for (const resolve of this.#waiting.values()) resolve({ status: "lost", reason });
  }
}
