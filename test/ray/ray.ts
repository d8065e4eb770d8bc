import { randomBytes } from "node:crypto";
import { mkdtemp, readdir, readlink, rm, writeFile } from "node:fs/promises";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { isolate, type Network } from "../integration/parts/namespace.js";
import { type Environment, type Running, run, startService } from "../integration/parts/process.js";
import { venvPython } from "../integration/parts/venv.js";

export interface Ray {
  /** Put before a command, to run it in the cluster's network namespace. */
  enter: string[];
  /** The Jobs API. It answers only inside the namespace. */
  address: string;
  /** RAY_AUTH_MODE and RAY_AUTH_TOKEN, for a client. */
  env: Environment;
  /** Asks the Jobs API from outside the namespace, with the token. */
  request(method: string, path: string, body?: object): Promise<{ status: number; text: string }>;
  /** Removes the cluster and its namespace, and kills whatever still runs there. */
  stop(): Promise<void>;
}

const PORT = 8265;
const ADDRESS = `http://127.0.0.1:${PORT}`;

const ENVIRONMENT = {
  RAY_USAGE_STATS_ENABLED: "0",
  // Ray would still report that reporting is off. This is no URL, so nothing is sent.
  RAY_USAGE_STATS_REPORT_URL: "none",
  // Also on Linux, this makes Ray take 127.0.0.1 instead of opening a socket towards a public address to find its own.
  RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER: "0",
  // It would kill jobs for memory that other programs use.
  RAY_memory_monitor_refresh_ms: "0",
  RAY_enable_worker_prestart: "0",
  PYTHONDONTWRITEBYTECODE: "",
};

/** Ray takes `fetch` for a browser, by its Sec-Fetch-Mode header, and lets browsers change nothing. */
const CLIENT = `
const [url, method, body] = process.argv.slice(1);
const headers = process.env.RAY_AUTH_TOKEN ? { authorization: "Bearer " + process.env.RAY_AUTH_TOKEN } : {};
if (body) headers["content-type"] = "application/json";
require("node:http").request(url, { method, headers, signal: AbortSignal.timeout(60_000) }, async (reply) => {
  console.log(JSON.stringify({ status: reply.statusCode, text: await require("node:stream/consumers").text(reply) }));
}).end(body);
`;

export function rayPython(): Promise<string> {
  return venvPython({
    name: "ray",
    requirements: ["test/ray/requirements-ray.txt"],
    alone: [],
    check: "import ray.scripts.scripts, ray.dashboard.modules.job.job_head",
  });
}

/**
 * A head node that declares 4 CPUs and 4 GPUs, in a network namespace of its own with only loopback. Needs root.
 * `settings` are variables for Ray, such as RAY_JOB_START_TIMEOUT_SECONDS. Jobs inherit them, and a HOME that goes with
 * the cluster. It asks for a token, as Ray does by default, unless RAY_AUTH_MODE is "disabled".
 */
export async function startRay(settings: Environment = {}): Promise<Ray> {
  const program = join(dirname(await rayPython()), "ray");
  const network = await isolate();
  const folder = await mkdtemp(join(tmpdir(), "spc-ray-"));
  const { RAY_AUTH_MODE = "token", RAY_AUTH_TOKEN = randomBytes(32).toString("hex") } = settings;
  const env = { RAY_AUTH_MODE, RAY_AUTH_TOKEN: RAY_AUTH_MODE === "token" ? RAY_AUTH_TOKEN : "" };
  // Without this file, Ray asks the clouds' metadata services where it is, even when it reports no usage.
  await writeFile(join(folder, "ray_bootstrap_config.yaml"), "{}\n");

  const request: Ray["request"] = async (method, path, body) => {
    const words = [ADDRESS + path, method, ...(body ? [JSON.stringify(body)] : [])];
    const args = [...network.enter, process.execPath, "-e", CLIENT, ...words];
    return JSON.parse(await run({ args, env }));
  };

  let head: Running | undefined;
  async function stop(): Promise<void> {
    // Asked politely, Ray takes more than ten seconds, and its jobs still outlive it.
    await head?.stop("SIGKILL");
    await killGuests(network);
    await network.stop();
    await rm(folder, { recursive: true, force: true, maxRetries: 5 });
  }

  try {
    const args = [
      ...[...network.enter, program, "start", "--head", "--block", "--disable-usage-stats", `--temp-dir=${folder}`],
      ...["--node-ip-address=127.0.0.1", "--dashboard-host=127.0.0.1", `--dashboard-port=${PORT}`],
      ...["--num-cpus=4", "--num-gpus=4", `--memory=${8 * 2 ** 30}`, `--object-store-memory=${80 * 2 ** 20}`],
    ];
    // Jobs are handed to the node's agent, which starts after the dashboard.
    const isReady = async () => (await network.listens(52365)) && (await request("GET", "/api/jobs/")).status === 200;
    head = await startService({ args, env: { ...ENVIRONMENT, HOME: folder, ...settings, ...env } }, isReady);
  } catch (error) {
    await stop();
    throw error;
  }
  return { enter: network.enter, address: ADDRESS, env, request, stop };
}

/** Kills what was started in the namespace. Ray gives its workers and jobs process groups of their own. */
async function killGuests({ enter }: Network): Promise<void> {
  const namespaceOf = (pid: string) => readlink(`/proc/${pid}/ns/net`).catch(() => undefined);
  const holder = enter.at(-1)!.replace("--target=", "");
  const namespace = await namespaceOf(holder);
  if (namespace === undefined || namespace === (await namespaceOf("self"))) return;
  for (let found = true; found; await sleep(100)) {
    found = false;
    for (const pid of await readdir("/proc")) {
      if (!/^\d+$/.test(pid) || pid === holder || (await namespaceOf(pid)) !== namespace) continue;
      found = true;
      try {
        process.kill(Number(pid), "SIGKILL");
      } catch (error) {
        if ((error as NodeJS.ErrnoException).code !== "ESRCH") throw error;
      }
    }
  }
}
