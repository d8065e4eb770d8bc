// Runs the command as a user would, in a folder of its own.
import { type ChildProcess, spawn } from "node:child_process";
import { mkdirSync, mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join, resolve } from "node:path";
import { expect, onTestFinished } from "vitest";
import { inheritedEnv, type Outcome, runInProcess } from "./in-process.js";
import { type Script, type ScriptedServer, startScripted } from "./scripted-server.js";
import { problemsOf } from "./scripted-world.js";

export const ROOT = resolve(import.meta.dirname, "../..");
export const MAIN = join(ROOT, "dist/cli/main.js");

// biome-ignore lint/suspicious/noExplicitAny: tests read the command's JSON as it comes
export type Json = any;

export type { Outcome };

export class Workspace {
  readonly folder = mkdtempSync(join(tmpdir(), "spc-test-"));
  env: Record<string, string> = {};

  path(name: string): string {
    return resolve(this.folder, name);
  }

  /** Text is written as it is, a list as JSON Lines, and anything else as JSON. */
  write(name: string, content: unknown): string {
    const lines = Array.isArray(content)
      ? content.map((row) => `${JSON.stringify(row)}\n`).join("")
      : JSON.stringify(content);
    mkdirSync(dirname(this.path(name)), { recursive: true });
    writeFileSync(this.path(name), typeof content === "string" ? content : lines);
    return name;
  }

  read(name: string): string {
    return readFileSync(this.path(name), "utf8");
  }

  lines(name: string): Json[] {
    return this.read(name)
      .split("\n")
      .filter(Boolean)
      .map((line) => JSON.parse(line));
  }

  /** The text of every file below a folder, by its name. */
  files(name: string): Record<string, string> {
    const entries = readdirSync(this.path(name), { recursive: true, withFileTypes: true }).filter((entry) =>
      entry.isFile(),
    );
    const paths = entries.map((entry) => join(entry.parentPath, entry.name));
    return Object.fromEntries(
      paths.map((path) => [path.slice(this.path(name).length + 1), readFileSync(path, "utf8")]),
    );
  }

  /** Spawns the command, for tests of signals, locks and pipes. `line` is split at spaces, and `more` is not. */
  start(
    line: string,
    more: string[] = [],
    launcher: string[] = [],
  ): { child: ChildProcess; ended: Promise<Outcome>; seen: Outcome } {
    const [program, ...args] = [...launcher, process.execPath, MAIN, ...splitArguments(line, more)];
    const child = spawn(program!, args, { cwd: this.folder, env: { ...inheritedEnv(), ...this.env } });
    const seen: Outcome = { code: null, stdout: "", stderr: "" };
    for (const stream of ["stdout", "stderr"] as const) {
      child[stream].setEncoding("utf8").on("data", (text) => {
        seen[stream] += text;
      });
    }
    return { child, seen, ended: new Promise((done) => child.on("close", (code) => done({ ...seen, code }))) };
  }

  /** Calls the command in this process. Calls that overlap run one after another: use `start` to run two at once. */
  spc(line: string, ...more: string[]): Promise<Outcome> {
    return runInProcess(splitArguments(line, more), this.folder, { ...this.env });
  }

  async json(line: string, ...more: string[]): Promise<Json> {
    const { code, stdout, stderr } = await this.spc(line, ...more, "--json");
    expect(code, stderr).toBe(0);
    return JSON.parse(stdout);
  }

  /** Expects one clear message with this exit code, and returns it. */
  async refusal(code: number, line: string, ...more: string[]): Promise<string> {
    const outcome = await this.spc(line, ...more);
    expect(outcome.code, outcome.stderr).toBe(code);
    expect(outcome.stderr).not.toMatch(/^ {4}at |spc has a bug/m);
    return outcome.stderr;
  }

  remove(): void {
    rmSync(this.folder, { recursive: true, force: true });
  }
}

function splitArguments(line: string, more: string[]): string[] {
  return [...line.split(" ").filter(Boolean), ...more];
}

export function workspace(): Workspace {
  const made = new Workspace();
  onTestFinished(() => made.remove());
  return made;
}

export async function scripted(script: Script = {}): Promise<ScriptedServer> {
  const server = await startScripted(script);
  onTestFinished(() => server.close());
  return server;
}

/** Writes c.json, whose run is runs/c: one scripted model in every role, and small quotas. */
export function writeGame(
  space: Workspace,
  url: string | string[],
  changes: Json = {},
  problems: object[] = problemsOf(60),
): void {
  const { model, game, ...rest } = changes;
  space.write("problems.jsonl", problems);
  space.write("c.json", {
    problems: "problems.jsonl",
    models: { m: { url, server: "vllm", model: "m", ...model } },
    roles: { solvers: ["m"], sneaky: "m", critic: "m" },
    // Most tests count requests, and how many are sent ahead depends on timing.
    game: { criticRows: 24, sneakyRows: 18, speculate: false, ...game },
    ...rest,
  });
}
