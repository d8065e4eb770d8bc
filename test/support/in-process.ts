// Calls the command in the test's own process, which saves starting Node and loading the modules each time.
import { Console } from "node:console";
import { Writable } from "node:stream";
import { runCommandLine } from "../../src/cli/command-line.js";

export interface Outcome {
  code: number | null;
  stdout: string;
  stderr: string;
}

/** The test's own environment, while a command has replaced it. */
let savedEnv: NodeJS.ProcessEnv | undefined;

let queue: Promise<unknown> = Promise.resolve();

export function inheritedEnv(): NodeJS.ProcessEnv {
  return savedEnv ?? process.env;
}

/** A process has one working directory, so commands take turns. */
export function runInProcess(args: string[], cwd: string, env: Record<string, string>): Promise<Outcome> {
  const outcome = queue.then(() => runNow(args, cwd, env));
  queue = outcome.catch(() => {});
  return outcome;
}

/** Lends the command this process's working directory, environment and output, and then runs its exit handlers. */
async function runNow(args: string[], cwd: string, env: Record<string, string>): Promise<Outcome> {
  const output = { stdout: "", stderr: "" };
  const stdout = collector((text) => (output.stdout += text));
  const stderr = collector((text) => (output.stderr += text));
  const testCwd = process.cwd();
  const testExitHandlers = process.listeners("exit");
  process.chdir(cwd);
  savedEnv = { ...process.env };
  Object.assign(process.env, env);
  const restorers = [
    replace(process, "stdout", stdout),
    replace(process, "stderr", stderr),
    replace(globalThis, "console", new Console(stdout, stderr)),
  ];
  try {
    const code = await runCommandLine(args);
    for (const handler of process.listeners("exit").filter((one) => !testExitHandlers.includes(one))) {
      process.off("exit", handler);
      handler(code);
    }
    return { code, ...output };
  } finally {
    for (const restore of restorers) restore();
    for (const name of Object.keys(env)) {
      if (savedEnv[name] === undefined) delete process.env[name];
      else process.env[name] = savedEnv[name];
    }
    savedEnv = undefined;
    process.chdir(testCwd);
  }
}

function collector(append: (text: string) => unknown): Writable {
  const decoder = new TextDecoder("utf-8", { ignoreBOM: true });
  return new Writable({
    write(chunk, _encoding, done) {
      append(decoder.decode(chunk, { stream: true }));
      done();
    },
  });
}

function replace(owner: object, key: string, value: unknown): () => void {
  const original = Object.getOwnPropertyDescriptor(owner, key)!;
  Object.defineProperty(owner, key, { value, configurable: true, writable: true });
  return () => Object.defineProperty(owner, key, original);
}
