// Loads a function from a .mjs file and answers calls to it: `node worker.js FILE NAME`. See worker-process.ts.

import { Socket } from "node:net";
import { createInterface } from "node:readline";
import { pathToFileURL } from "node:url";
import { Worker } from "node:worker_threads";
import { describeThrown } from "./result.js";

const CHANNEL = 3;

/** If spc is killed, nothing else would end a function that never returns. It runs in a thread of its own. */
const END_WITH_PARENT = `setInterval(() => process.ppid === ${process.ppid} || process.kill(0, "SIGKILL"), 1000)`;

type AnyFunction = (...values: unknown[]) => unknown;

const channel = new Socket({ fd: CHANNEL });
let loaded: AnyFunction;

async function answer(id: number, work: () => unknown): Promise<void> {
  let reply: string;
  try {
    reply = JSON.stringify({ id, value: await work() });
  } catch (error) {
    reply = JSON.stringify({ id, error: describeThrown(error) });
  }
  channel.write(`${reply}\n`);
}

async function load(file: string, name: string): Promise<AnyFunction> {
  const exported: Record<string, unknown> = await import(pathToFileURL(file).href);
  if (typeof exported[name] === "function") return exported[name] as AnyFunction;
  throw new Error(
    `The file exports no function ${name}. It exports: ${Object.keys(exported).join(", ") || "nothing"}.`,
  );
}

new Worker(END_WITH_PARENT, { eval: true }).unref();
const [file, name] = process.argv.splice(2) as [string, string];
await answer(0, async () => {
  loaded = await load(file, name);
  return loaded.constructor.name === "AsyncFunction";
});
createInterface({ input: channel }).on("line", (line) => {
  const request: { id: number; arguments: unknown[] } = JSON.parse(line);
  void answer(request.id, () => loaded(...request.arguments));
});
