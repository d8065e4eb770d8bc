// Installs what several integration tests need, before they run side by side. apt allows one install at a time.
import { installProgram } from "./debian.js";
import { examplesPython } from "./python.js";
import { installRlPackages } from "./rl-packages.js";
import { installSlurm } from "./slurm.js";

const DEBIAN_PACKAGES = {
  bwrap: "bubblewrap",
  chromium: "chromium",
  git: "git",
  ip: "iproute2",
  openssl: "openssl",
  ps: "procps",
  tinyproxy: "tinyproxy-bin",
};

async function installDebianPackages(): Promise<void> {
  await installSlurm();
  for (const [program, packageName] of Object.entries(DEBIAN_PACKAGES)) await installProgram(program, packageName);
}

await Promise.all([installRlPackages(), examplesPython(), installDebianPackages()]);
