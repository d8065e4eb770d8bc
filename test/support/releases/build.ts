// Builds a commit of this repository in a folder of its own, with the dependencies that are installed here.
import { execFile, execFileSync, type PromiseWithChild } from "node:child_process";
import { existsSync, mkdirSync, rmSync, symlinkSync } from "node:fs";
import { tmpdir } from "node:os";
import { join, resolve } from "node:path";
import { promisify } from "node:util";

const ROOT = resolve(import.meta.dirname, "../../..");

export interface ReleaseBuild {
  commit: string;
  checkout: string;
  /** Where the release runs. Run folders hold this path, so it is the same on every machine. */
  workFolder: string;
  /** Runs the release's command, and rejects unless it exits with 0. `line` is split at spaces. */
  spc(line: string): PromiseWithChild<{ stdout: string; stderr: string }>;
}

/** A build is kept for the next recording of its commit. */
export function buildRelease(revision: string): ReleaseBuild {
  const git = (...args: string[]): Buffer => execFileSync("git", args, { cwd: ROOT, maxBuffer: 2 ** 30 });
  const commit = git("rev-parse", "--short=7", `${revision}^{commit}`).toString().trim();
  const checkout = join(tmpdir(), `spc-build-${commit}`);
  const main = join(checkout, "dist/cli/main.js");
  if (!existsSync(main)) {
    mkdirSync(checkout);
    execFileSync("tar", ["-x", "-C", checkout], { input: git("archive", commit) });
    symlinkSync(join(ROOT, "node_modules"), join(checkout, "node_modules"));
    execFileSync("npm", ["run", "build"], { cwd: checkout, stdio: "inherit" });
  }
  const workFolder = `/tmp/spc-release-${commit}`;
  rmSync(workFolder, { recursive: true, force: true });
  mkdirSync(workFolder);
  const spc = (line: string) => promisify(execFile)(process.execPath, [main, ...line.split(" ")], { cwd: workFolder });
  return { commit, checkout, workFolder, spc };
}
