import { spawn } from "node:child_process";
import { randomInt } from "node:crypto";
import { once } from "node:events";
import { createServer } from "node:net";
import { setTimeout as sleep } from "node:timers/promises";
import { WAIT } from "../../support/wait.js";

export type Environment = Record<string, string>;

export interface Command {
  args: string[];
  /** Added to this process's environment. */
  env?: Environment;
}

export interface Running {
  /** The exit code, or null when a signal ended it or it could not start. */
  exited: Promise<number | null>;
  hasExited(): boolean;
  /** Everything printed so far, on both streams. */
  output(): string;
  /** Sends a signal to the process and its children. */
  signal(signal: NodeJS.Signals): void;
  /** Ends the process and its children, and waits for that. */
  stop(signal?: NodeJS.Signals): Promise<void>;
}

export interface ModelServer {
  /** The OpenAI base URL, ending in /v1. */
  url: string;
  model: string;
  output(): string;
  stop(): Promise<void>;
}

/** Stands for the model folder in a server's command. */
export const CHECKPOINT = "{checkpoint}";

/** One argument list that carries its own environment. */
export function withEnvironment(env: Environment, args: string[]): string[] {
  return ["env", ...Object.entries(env).map((pair) => pair.join("=")), ...args];
}

export function withCheckpoint(folder: string, args: string[]): Command {
  return { args: args.map((word) => (word === CHECKPOINT ? folder : word)) };
}

export function start({ args, env }: Command): Running {
  const child = spawn(args[0]!, args.slice(1), {
    env: { ...process.env, ...env },
    stdio: ["ignore", "pipe", "pipe"],
    detached: true,
  });
  let output = "";
  let hasExited = false;
  const collect = (text: unknown) => {
    output += String(text);
  };
  child.stdout.on("data", collect);
  child.stderr.on("data", collect);
  child.on("error", collect);

  const kill = () => signalGroup(child.pid, "SIGKILL");
  process.once("exit", kill);
  child.once("exit", kill);
  const exited = new Promise<number | null>((resolve) => {
    child.once("close", (code) => {
      hasExited = true;
      process.off("exit", kill);
      resolve(child.pid === undefined ? null : code);
    });
  });

  async function stop(signal: NodeJS.Signals = "SIGTERM"): Promise<void> {
    if (hasExited) return;
    signalGroup(child.pid, signal);
    const deadline = setTimeout(kill, 60_000);
    await exited;
    clearTimeout(deadline);
  }
  return {
    exited,
    hasExited: () => hasExited,
    output: () => output,
    signal: (name) => signalGroup(child.pid, name),
    stop,
  };
}

/** Returns what the command printed, and throws unless it succeeds. */
export async function run(command: Command): Promise<string> {
  const running = start(command);
  if ((await running.exited) !== 0) throw failure(`${command.args.join(" ")} failed`, running);
  return running.output();
}

/** Starts a service and returns once `isReady` holds. An `isReady` that throws counts as not yet. */
export async function startService(command: Command, isReady: () => Promise<boolean>): Promise<Running> {
  const service = start(command);
  const deadline = Date.now() + WAIT.timeout;
  while (!(await isReady().catch(() => false))) {
    if (service.hasExited()) throw failure(`${command.args.join(" ")} ended before it was ready`, service);
    if (Date.now() > deadline) {
      await service.stop();
      throw failure(`${command.args.join(" ")} was not ready after ${WAIT.timeout / 1000} s`, service);
    }
    await sleep(200);
  }
  return service;
}

export async function startModelServer(command: Command, port: number, model: string): Promise<ModelServer> {
  const origin = `http://127.0.0.1:${port}`;
  const isHealthy = async () => (await fetch(`${origin}/health`, { signal: AbortSignal.timeout(5000) })).ok;
  const service = await startService(command, isHealthy);
  return { url: `${origin}/v1`, model, output: service.output, stop: () => service.stop() };
}

/** It lies below the ports that Linux hands out, so no other socket is given it before its server starts. */
export async function freePort(): Promise<number> {
  const port = randomInt(20_000, 32_768);
  const server = createServer().listen(port, "127.0.0.1");
  try {
    await once(server, "listening");
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code === "EADDRINUSE") return freePort();
    throw error;
  }
  await once(server.close(), "close");
  return port;
}

function signalGroup(leader: number | undefined, signal: NodeJS.Signals): void {
  try {
    if (leader !== undefined) process.kill(-leader, signal);
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code !== "ESRCH") throw error;
  }
}

function failure(what: string, running: Running): Error {
  return new Error(`${what}. The end of its output:\n${running.output().slice(-6000)}`);
}
