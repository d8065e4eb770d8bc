import { run } from "./process.js";

/** Needs root. */
export async function installPackage(name: string): Promise<void> {
  await run({ args: ["apt-get", "update"] });
  await run({
    args: ["apt-get", "install", "--yes", "--no-install-recommends", name],
    env: { DEBIAN_FRONTEND: "noninteractive" },
  });
}
