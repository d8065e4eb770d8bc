import { execFileSync } from "node:child_process";
import { cpSync, existsSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { ROOT, type Workspace, workspace } from "../support/cli.js";

const SMALL = ["--set", "game.criticRows=16", "--set", "game.sneakyRows=12"];

function sh(cwd: string, program: string, ...args: string[]): string {
  const env = Object.fromEntries(
    Object.entries(process.env).filter(([name]) => !/^npm_(?:package|lifecycle|config_local)/.test(name)),
  );
  return execFileSync(program, args, { cwd, env, encoding: "utf8", stdio: "pipe" });
}

/** A repository of the files that git would hold, so that nothing built or installed here can help. */
function repository(space: Workspace): string {
  const folder = space.path("repository");
  const files = sh(ROOT, "git", "ls-files", "-z", "--cached", "--others", "--exclude-standard").split("\0");
  for (const file of files) if (file && existsSync(join(ROOT, file))) cpSync(join(ROOT, file), join(folder, file));
  sh(folder, "git", "init", "--quiet");
  sh(folder, "git", "add", ".");
  sh(folder, "git", "-c", "user.name=test", "-c", "user.email=test@localhost", "commit", "--quiet", "-m", "Test");
  return folder;
}

/** Packing builds, so it happens in a copy: other tests are running from this checkout's dist. */
function pack(space: Workspace): string {
  const folder = repository(space);
  symlinkSync(join(ROOT, "node_modules"), join(folder, "node_modules"));
  return space.path(
    sh(folder, "npm", "pack", "--silent", "--pack-destination", space.folder).trim().split("\n").at(-1)!,
  );
}

test.each([
  ["npm pack", pack],
  ["a git URL", (space: Workspace) => `git+file://${repository(space)}`],
])("installed from %s, spc round --n 2 and the library work", (_, source) => {
  const space = workspace();
  space.write("project/package.json", { private: true, type: "module" });
  const project = space.path("project");
  sh(project, "npm", "install", "--prefer-offline", "--no-audit", "--no-fund", source(space));
  const log = JSON.parse(sh(project, join(project, "node_modules/.bin/spc"), "round", "--n", "2", "--json", ...SMALL));
  expect(Object.keys(log.checkpoints)).toEqual(["sneaky-1", "critic-1", "sneaky-2", "critic-2"]);
  const program = 'import { readLog } from "spc"; console.log(readLog("runs/sandbox").rounds.length)';
  expect(sh(project, process.execPath, "--input-type=module", "-e", program).trim()).toMatch(/2/);
  expect(existsSync(join(project, "node_modules/spc/scripts/trainer/train.py"))).toBe(true);
});
