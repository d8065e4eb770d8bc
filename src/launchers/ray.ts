// Ray's Jobs API, which its dashboard serves.
import { existsSync, readFileSync } from "node:fs";
import { homedir } from "node:os";
import { join } from "node:path";
import { z } from "zod";
import type { RayConfig } from "../config/launchers.js";
import { errorMessage, SpcError } from "../system/errors.js";
import { writeAtomically } from "../system/files.js";
import { shellQuote } from "../system/shell.js";
import { buildJobScript } from "./job-script.js";
import { FILES } from "./launch-record.js";
import type { JobRef, JobSpec, JobStatus, Launcher } from "./launcher.js";

const DEFAULT_ADDRESS = "http://127.0.0.1:8265";
const TIMEOUT_MS = 60_000;
/** Ray's default of 3 s between SIGTERM and SIGKILL would not let a trainer save its state. */
const STOP_SECONDS = "30";
/** Not the command's errors: Ray's job supervisor dies with its node, and does not start while the cluster is full. */
const INTERRUPTED = /^JOB_SUPERVISOR_ACTOR_(?:DIED|START_TIMEOUT)$/;

const jobSchema = z.object({ status: z.string(), message: z.string().nullish(), error_type: z.string().nullish() });

export class RayLauncher implements Launcher {
  readonly pollSeconds: number;
  readonly gpus: number;
  readonly #address: string;

  constructor(private readonly config: RayConfig) {
    const { RAY_API_SERVER_ADDRESS, RAY_ADDRESS } = process.env;
    const named = [config.address, RAY_API_SERVER_ADDRESS, RAY_ADDRESS].find((one) => /^https?:/.test(one ?? ""));
    this.#address = (named ?? DEFAULT_ADDRESS).replace(/\/+$/, "");
    this.pollSeconds = config.pollSeconds;
    this.gpus = config.gpus;
  }

  async check(): Promise<string> {
    const version = Object(await callRay(this.#address, "/api/version")).ray_version;
    if (!version) throw new SpcError(`${this.#address} is not Ray's dashboard. Check ray.address or RAY_ADDRESS.`);
    return `Ray ${version} answers at ${this.#address}`;
  }

  newJobRef(name: string): JobRef {
    return { ray: { name, address: this.#address } };
  }

  async submit(spec: JobSpec, ref: JobRef): Promise<JobRef> {
    const { gpus, cpus, resources, setup } = this.config;
    const { name, address } = ref.ray!;
    const script = join(spec.folder, "ray.sh");
    writeAtomically(script, [
      buildJobScript(spec, [
        `exec >>${shellQuote(spec.log)} 2>&1`,
        `cd ${shellQuote(process.cwd())} 2>/dev/null || true`,
        ...setup,
      ]),
    ]);
    const reply = await callRay(address, "/api/jobs/", {
      submission_id: name,
      // Ray still starts a job that was stopped in the queue. By then the folder may belong to a newer job, so the
      // script runs only if launch.json still names this one.
      entrypoint: `grep -qF ${name} ${shellQuote(join(spec.folder, FILES.launch))} && exec bash ${shellQuote(script)}`,
      entrypoint_num_gpus: gpus,
      entrypoint_num_cpus: cpus,
      entrypoint_resources: resources,
      runtime_env: { env_vars: { RAY_JOB_STOP_WAIT_TIME_S: STOP_SECONDS } },
    });
    if (reply === undefined) throw new SpcError(`${address} has no Jobs API. Check ray.address or RAY_ADDRESS.`);
    return ref;
  }

  statuses(refs: JobRef[]): Promise<JobStatus[]> {
    return Promise.all(refs.map(({ ray }) => fetchStatus(ray!.address, ray!.name)));
  }

  async cancel({ ray }: JobRef): Promise<void> {
    await callRay(ray!.address, `/api/jobs/${ray!.name}/stop`, {});
  }
}

async function fetchStatus(address: string, name: string): Promise<JobStatus> {
  const title = `Ray job ${name}`;
  const reply = await callRay(address, `/api/jobs/${name}`);
  if (reply === undefined) return { title, state: "ended", cause: "unknown", reason: "is no longer known to Ray" };
  const { data: job } = jobSchema.safeParse(reply);
  if (!job) throw new SpcError(`${address} does not answer as Ray does. Check ray.address or RAY_ADDRESS.`);
  const message = (job.message ?? "")
    .replace(/, last available logs[^\n]*|^.*(?:Runtime env is|Running entrypoint for).*$/gm, "")
    .replace(/\s+/g, " ")
    .trim();
  if (job.status === "PENDING") return { title, state: "waiting", reason: message };
  if (job.status === "RUNNING") return { title, state: "running" };
  const isInterrupted = job.status === "STOPPED" || INTERRUPTED.test(job.error_type ?? "");
  const cause = job.status === "SUCCEEDED" ? "completed" : isInterrupted ? "interrupted" : "failed";
  return { title, state: "ended", cause, reason: `ended as ${job.status}${message && ` (${message.slice(0, 1000)})`}` };
}

/** A POST if it has a body, else a GET. Undefined for HTTP 404. */
async function callRay(address: string, path: string, body?: object): Promise<unknown> {
  const { request } = await import("undici");
  const send = async (token: string | undefined): Promise<{ status: number; text: string }> => {
    try {
      // Ray refuses `fetch`, which it takes for a browser.
      const reply = await request(address + path, {
        ...(body && { method: "POST", body: JSON.stringify(body) }),
        headers: { "content-type": "application/json", ...(token && { authorization: `Bearer ${token}` }) },
        signal: AbortSignal.timeout(TIMEOUT_MS),
      });
      return { status: reply.statusCode, text: await reply.body.text() };
    } catch (error) {
      throw new SpcError(
        `Ray does not answer at ${address} (${errorMessage(error)}). Start it, or name its dashboard in ray.address or RAY_ADDRESS.`,
      );
    }
  };
  const first = await send(readAuthToken());
  // A cluster without authentication refuses a token.
  const { status, text } = first.status === 401 ? await send(undefined) : first;
  if (status === 404) return undefined;
  if (status === 401 || status === 403)
    throw new SpcError(`Ray at ${address} denies access (HTTP ${status}). Put its token in RAY_AUTH_TOKEN.`);
  // Ray's error body is a traceback, whose last line gives the reason.
  const cause = text.split("\n").findLast((line) => /\w/.test(line)) ?? "";
  if (status >= 300) throw new SpcError(`Ray refuses the request (HTTP ${status}): ${cause.slice(0, 500)}`);
  try {
    return JSON.parse(text);
  } catch {
    return text;
  }
}

/** Looks where Ray's own client does. */
function readAuthToken(): string | undefined {
  const { RAY_AUTH_TOKEN, RAY_AUTH_TOKEN_PATH: file = join(homedir(), ".ray", "auth_token") } = process.env;
  return (RAY_AUTH_TOKEN ?? (existsSync(file) ? readFileSync(file, "utf8") : undefined))?.trim();
}
