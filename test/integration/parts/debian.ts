import { existsSync } from "node:fs";
import { delimiter, join } from "node:path";
import { run } from "./process.js";

/** Needs root. */
export async function installPackage(name: string): Promise<void> {
  await run({ args: ["apt-get", "update"] });
  await run({
    args: ["apt-get", "install", "--yes", "--no-install-recommends", name],
    env: { DEBIAN_FRONTEND: "noninteractive" },
  });
}

export function findProgram(name: string): string | undefined {
  const paths = (process.env.PATH ?? "").split(delimiter).map((folder) => join(folder, name));
  return paths.find((path) => existsSync(path));
}

/** Installs Debian's package for a program that is not on the PATH. */
export async function installProgram(name: string, packageName = name): Promise<void> {
  if (!findProgram(name)) await installPackage(packageName);
}
