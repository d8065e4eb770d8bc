// Installs the integration tests' parts once, before test files that run side by side need them.
import { installChromium } from "./chromium.js";
import { trainerPython } from "./python.js";
import { installSlurm } from "./slurm.js";

await Promise.all([trainerPython(), installSlurm().then(installChromium)]);
