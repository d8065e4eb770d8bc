import { run } from "../integration/parts/process.js";
import { PORT, type Scheduler, testJobStates, testTwoRounds, useCluster } from "../integration/parts/schedulers.js";
import { serverCommand } from "../integration/parts/servers.js";
import type { Json } from "../support/cli.js";
import { startRay } from "./ray.js";

const RAY: Scheduler = {
  name: "ray",
  async start() {
    const ray = await startRay();
    const running = async () =>
      JSON.parse((await ray.request("GET", "/api/jobs/")).text).flatMap((job: Json) =>
        job.status === "RUNNING" ? job.submission_id : [],
      );
    const cancel = (launch: Json) => ray.request("POST", `/api/jobs/${launch.ray.name}/stop`);
    // As when its node is lost.
    const killSupervisor = () =>
      run({
        args: [
          "pkill",
          "--signal=KILL",
          `--ns=${ray.enter.at(-1)!.split("=")[1]}`,
          "--nslist=net",
          "--full",
          "^ray::JobSupervisor",
        ],
      });
    return {
      ...ray,
      running,
      cancel,
      interruptions: [
        ["supervisor actor died", killSupervisor],
        ["STOPPED", cancel],
      ],
    };
  },
  placed: { gpus: 1 },
  waits: [{ gpus: 9 }, "waiting for resources"],
  refused: [{ gpus: 1.5 }, "Failed to start supervisor actor"],
  dies: "ended as FAILED \\(Job entrypoint command failed with exit code 7",
};

const cluster = useCluster(RAY);

testTwoRounds(cluster, async () => ({
  model: { model: "sandbox", update: "restart", concurrency: 2, command: await serverCommand(PORT) },
  lora: null,
}));

testJobStates(cluster);
