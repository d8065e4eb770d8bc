// Installs the integration tests' parts ahead of them, so that CI can do it while the other tests run.
import { installChromium } from "./chromium.js";
import { trainerPython } from "./python.js";
import { installSlurm } from "./slurm.js";

await Promise.all([trainerPython(), installSlurm().then(installChromium)]);
