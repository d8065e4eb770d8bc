import { PORT, SLURM, testTwoRounds, useCluster } from "../integration/parts/schedulers.js";
import { vllmCommand } from "../integration/parts/vllm.js";

testTwoRounds(useCluster(SLURM), async () => ({
  model: { server: "vllm", model: "sandbox", update: "adapter", concurrency: 8, command: await vllmCommand(PORT) },
  lora: { rank: 8, alpha: 16 },
}));
