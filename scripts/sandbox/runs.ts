// The built command on the sandbox, for the scripts that measure it. Their runs stay in one folder, and are resumed.
import { execFileSync } from "node:child_process";
import { join, resolve } from "node:path";
import { PACKAGE_ROOT } from "../../src/config/paths.js";

export const SEEDS = [1, 2, 3, 4, 5];
const ROOT = resolve(process.argv[2] ?? "runs/learning");

export function spc<T>(run: string, args: string[], settings: Record<string, unknown> = {}): T {
  const sets = Object.entries(settings).flatMap(([key, value]) => ["--set", `${key}=${value}`]);
  const command = [join(PACKAGE_ROOT, "dist/cli/main.js"), ...args, "--run", join(ROOT, run), ...sets, "--json"];
  return JSON.parse(execFileSync(process.execPath, command, { encoding: "utf8", maxBuffer: 1 << 28, stdio: "pipe" }));
}

/** Prints whether each claim holds, and fails the script if one does not. */
export function checkClaims(claims: [claim: string, holds: boolean][]): void {
  for (const [claim, holds] of claims) console.log(`${holds ? "holds" : "FAILS"}: ${claim}`);
  process.exitCode = Number(claims.some(([, holds]) => !holds));
}
