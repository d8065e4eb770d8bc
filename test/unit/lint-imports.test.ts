import { spawnSync } from "node:child_process";
import { join } from "node:path";
import { expect, test } from "vitest";
import { ROOT, workspace } from "../support/cli.js";

test("the linter finds imports that point up, and cycles of files or folders, through types too", () => {
  const space = workspace();
  const files = {
    "system/up.ts": 'export const load = () => import("../cli/main.js");',
    "runs/a.ts": 'import type { B } from "./b.js";',
    "runs/b.ts": 'export type { A } from "./a.js";',
    "data/one/x.ts": 'import "../two/x.js";',
    "data/two/y.ts": 'import "../one/y.js";',
    "verifiers/kinds.ts": 'import "./kinds/critic.js"; import "../system/up.js";',
    "stray/z.ts": "",
  };
  for (const [name, text] of Object.entries(files)) space.write(name, text);
  const command = ["--import=tsx", join(ROOT, "scripts/lint-imports.ts"), space.folder];
  const { status, stderr } = spawnSync(process.execPath, command, { cwd: ROOT, encoding: "utf8" });
  expect([status, stderr.trim().split("\n").sort()]).toEqual([
    1,
    [
      /cycle: data\/one/,
      /cycle: runs\/a/,
      /stray\/z.ts lies in no layer/,
      /up.ts imports cli\/main.js, which is not below/,
    ].map((line) => expect.stringMatching(line)),
  ]);
});
