// Ray's Jobs API, which its dashboard serves.
import { existsSync, readFileSync } from "node:fs";
import { homedir } from "node:os";
import { join } from "node:path";
import { z } from "zod";
import type { RayConfig } from "../config/launchers.js";
import { messageOf, SpcError } from "../system/errors.js";
import { writeWhole } from "../system/files.js";
import { buildJobScript, shellQuote } from "./job-script.js";
import { FILES } from "./launch-record.js";
import type { JobRef, JobSpec, JobStatus, Launcher } from "./launcher.js";

const DEFAULT_ADDRESS = "http://127.0.0.1:8265";
const TIMEOUT_MS = 60_000;
/** Ray's own 3 s would not let a trainer save its state. */
const STOP_SECONDS = "30";
/** The process that watches a job dies with its node, and is not started while the cluster has no room. */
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
    const version = Object(await ask(this.#address, "/api/version")).ray_version;
    if (!version) throw new SpcError(`${this.#address} is not Ray's dashboard. Check ray.address or RAY_ADDRESS.`);
    return `Ray ${version} answers at ${this.#address}`;
  }

  newJobRef(name: string): JobRef {
    return { ray: { name, address: this.#address } };
  }

  async submit(work: JobSpec, ticket: JobRef): Promise<JobRef> {
    const [{ gpus, cpus, resources, setup }, { name, address }] = [this.config, ticket.ray!];
    const script = join(work.folder, "ray.sh");
    writeWhole(script, [
      buildJobScript(work, [
        `exec >>${shellQuote(work.log)} 2>&1`,
        `cd ${shellQuote(process.cwd())} 2>/dev/null || true`,
        ...setup,
      ]),
    ]);
    const reply = await ask(address, "/api/jobs/", {
      submission_id: name,
      // Ray starts a job that was stopped while it waited, by when the folder may be another's.
      entrypoint: `grep -qF ${name} ${shellQuote(join(work.folder, FILES.launch))} && exec bash ${shellQuote(script)}`,
      entrypoint_num_gpus: gpus,
      entrypoint_num_cpus: cpus,
      entrypoint_resources: resources,
      runtime_env: { env_vars: { RAY_JOB_STOP_WAIT_TIME_S: STOP_SECONDS } },
    });
    if (reply === undefined) throw new SpcError(`${address} has no Jobs API. Check ray.address or RAY_ADDRESS.`);
    return ticket;
  }

  statuses(tickets: JobRef[]): Promise<JobStatus[]> {
    return Promise.all(
      tickets.map(async ({ ray }): Promise<JobStatus> => {
        const [title, reply] = [`Ray job ${ray!.name}`, await ask(ray!.address, `/api/jobs/${ray!.name}`)];
        if (reply === undefined)
          return { title, state: "ended", cause: "unknown", reason: "is no longer known to Ray" };
        const { data: job } = jobSchema.safeParse(reply);
        if (!job) throw new SpcError(`${ray!.address} does not answer as Ray does. Check ray.address or RAY_ADDRESS.`);
        const message = (job.message ?? "")
          .replace(/, last available logs[^\n]*|^.*(?:Runtime env is|Running entrypoint for).*$/gm, "")
          .replace(/\s+/g, " ")
          .trim();
        if (job.status === "PENDING") return { title, state: "waiting", reason: message };
        if (job.status === "RUNNING") return { title, state: "running" };
        const isInterrupted = job.status === "STOPPED" || INTERRUPTED.test(job.error_type ?? "");
        const cause = job.status === "SUCCEEDED" ? "completed" : isInterrupted ? "interrupted" : "failed";
        return {
          title,
          state: "ended",
          cause,
          reason: `ended as ${job.status}${message && ` (${message.slice(0, 1000)})`}`,
        };
      }),
    );
  }

  async cancel({ ray }: JobRef): Promise<void> {
    await ask(ray!.address, `/api/jobs/${ray!.name}/stop`, {});
  }
}

/** A POST if it has a body. Undefined for what Ray does not know. */
async function ask(address: string, path: string, body?: object): Promise<unknown> {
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
        `Ray does not answer at ${address} (${messageOf(error)}). Start it, or name its dashboard in ray.address or RAY_ADDRESS.`,
      );
    }
  };
  const first = await send(tokenOf());
  // A cluster without authentication refuses a token.
  const { status, text } = first.status === 401 ? await send(undefined) : first;
  if (status === 404) return undefined;
  if (status === 401 || status === 403)
    throw new SpcError(`Ray at ${address} refuses us (HTTP ${status}). Put its token in RAY_AUTH_TOKEN.`);
  // It explains a refusal at the end of a traceback.
  const cause = text.split("\n").findLast((line) => /\w/.test(line)) ?? "";
  if (status >= 300) throw new SpcError(`Ray refuses the request (HTTP ${status}): ${cause.slice(0, 500)}`);
  try {
    return JSON.parse(text);
  } catch {
    return text;
  }
}

/** From where Ray's own client takes it. */
function tokenOf(): string | undefined {
  const { RAY_AUTH_TOKEN, RAY_AUTH_TOKEN_PATH: file = join(homedir(), ".ray", "auth_token") } = process.env;
  return (RAY_AUTH_TOKEN ?? (existsSync(file) ? readFileSync(file, "utf8") : undefined))?.trim();
}
