// The scripted server in a process of its own, so that a benchmark's client is measured alone.
import { type ChildProcess, fork } from "node:child_process";
import { once } from "node:events";
import { setTimeout as sleep } from "node:timers/promises";
import { deriveSeed, seededRandom } from "../../src/statistics/random.js";
import { range } from "../../src/system/lists.js";
import { type Exchange, startScripted } from "../../test/support/scripted-server.js";
import type { World } from "../../test/support/scripted-world.js";

export interface ServerOptions {
  world?: Partial<World>;
  /** With slots, requests queue for one and hold it for a log-normal time of this median. */
  slots?: { count: number; medianMs: number; sigma: number };
  /** Each has an address and slots of its own. */
  replicas?: number;
}

export interface Load {
  requests: number;
  generatedTokens: number;
  /** From the first request to the last reply. */
  seconds: number;
  slotSeconds: number;
}

export interface ServerProcess {
  url: string;
  urls: string[];
  /** The load since it was last asked for. */
  load(): Promise<Load>;
  stop(): void;
}

export async function startServerProcess(options: ServerOptions): Promise<ServerProcess> {
  const child: ChildProcess = fork(import.meta.filename, [JSON.stringify(options)]);
  const [urls] = await once(child, "message");
  const load = async (): Promise<Load> => {
    child.send("load");
    return (await once(child, "message"))[0];
  };
  return { url: urls[0], urls, load, stop: () => child.kill() };
}

interface Slots {
  free: number;
  queue: (() => void)[];
}

async function serve({ world, slots, replicas = 1 }: ServerOptions): Promise<void> {
  const empty = (): Load => ({ requests: 0, generatedTokens: 0, seconds: 0, slotSeconds: 0 });
  let load = empty();
  let began = 0;

  const occupy = async (own: Slots, seed: number): Promise<void> => {
    if (own.free > 0) own.free--;
    else await new Promise<void>((resolve) => own.queue.push(resolve));
    const random = seededRandom(deriveSeed("latency", seed));
    const normal = Math.sqrt(-2 * Math.log(1 - random())) * Math.cos(2 * Math.PI * random());
    const start = performance.now();
    // The latency is capped, as a real reply is by its token limit.
    await sleep(slots!.medianMs * Math.min(10, Math.exp(slots!.sigma * normal)));
    load.slotSeconds += (performance.now() - start) / 1000;
    const next = own.queue.shift();
    if (next) next();
    else own.free++;
  };
  const intercept = async (own: Slots, { path, body, send, completion }: Exchange): Promise<boolean> => {
    if (!path.endsWith("/chat/completions")) return false;
    if (load.requests++ === 0) began = performance.now();
    if (slots) await occupy(own, body.seed);
    const reply = completion();
    load.generatedTokens += reply.usage.completion_tokens;
    load.seconds = (performance.now() - began) / 1000;
    return send(200, reply);
  };

  const urls = range(replicas).map(async () => {
    const own: Slots = { free: slots?.count ?? 0, queue: [] };
    return (await startScripted({ world, intercept: (exchange) => intercept(own, exchange), forgetful: true })).url;
  });
  process.send!(await Promise.all(urls));
  process.on("disconnect", () => process.exit());
  process.on("message", () => {
    process.send!(load);
    load = empty();
  });
}

if (process.argv[1] === import.meta.filename) await serve(JSON.parse(process.argv[2]!));
