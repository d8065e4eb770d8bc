// test/vllm has two whole rounds on Slurm.
import { SLURM, testJobStates, useCluster } from "./parts/schedulers.js";

testJobStates(useCluster(SLURM));
