// A replica on whatever node its launcher chooses. scripts/cluster/replica.py runs it, picks its port and checks its key.

import { randomBytes } from "node:crypto";
import { copyFileSync, existsSync, mkdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { hostname } from "node:os";
import { join } from "node:path";
import { PACKAGE_ROOT } from "../../config/paths.js";
import type { JobStatus, Launcher } from "../../launchers/launcher.js";
import { digest } from "../../statistics/random.js";
import { mayWrite, readJson, writeJson } from "../../system/files.js";
import { bypassProxy } from "../../system/proxy.js";
import type { Endpoint } from "../endpoint/endpoint.js";
import { Connection } from "../endpoint/http/connection.js";
import { probeServer, ReplicaJob } from "./replica-job.js";

export const ORPHAN_SECONDS = 600;
const KEY_VARIABLES: Record<string, string[]> = { vllm: ["VLLM_API_KEY"], llamacpp: ["LLAMA_API_KEY"] };

export class ProxiedReplica extends ReplicaJob {
  /** What replica.py reads from order.json. */
  readonly #settings: object;
  #lastTriedUrl: string | undefined;

  constructor(endpoint: Endpoint, folder: string, launcher: Launcher, command: string[], env: Record<string, string>) {
    const { slurm, ray, server, orphanSeconds = ORPHAN_SECONDS } = endpoint.config;
    const listen = slurm || ray ? "0.0.0.0" : "127.0.0.1";
    const settings = { command, orphanSeconds, listen, keyVariables: KEY_VARIABLES[server] ?? [] };
    const spec = {
      folder,
      log: join(folder, "server.log"),
      configKey: "that python3 is on the PATH",
      command: ["python3", join(folder, "replica.py"), folder],
      // Tells a job with these weights and settings from an earlier command's with others.
      env: { ...env, SPC_ORDER: digest(settings) },
    };
    super(endpoint, spec, launcher);
    this.#settings = settings;
  }

  async reattach(): Promise<boolean> {
    // A job without a key has lost its lease too, and is about to end.
    if (existsSync(this.#file("key"))) return (await this.handle.reattach(this.spec)) !== undefined;
    await this.handle.stop();
    return false;
  }

  protected prepare(): void {
    this.#lastTriedUrl = undefined;
    mkdirSync(this.spec.folder, { recursive: true });
    writeJson(this.#file("order.json"), this.#settings);
    for (const name of ["address.json", "key"]) rmSync(this.#file(name), { force: true });
    writeFileSync(this.#file("key"), randomBytes(24).toString("hex"), { mode: 0o600, flag: "wx" });
    // The nodes need see nothing but the run folder.
    copyFileSync(join(PACKAGE_ROOT, "scripts", "cluster", "replica.py"), this.#file("replica.py"));
    this.renewLease();
  }

  override renewLease(): void {
    if (mayWrite(this.#file("lease"))) writeFileSync(this.#file("lease"), String(Date.now()));
  }

  override endLease(): void {
    if (mayWrite(this.#file("lease"))) for (const name of ["lease", "key"]) rmSync(this.#file(name), { force: true });
  }

  /** Only this job knows the key, so a reply cannot come from another. When it is told to end, it removes its address first. */
  async isStillRunning(callFailed: boolean): Promise<boolean> {
    return !callFailed || existsSync(this.#file("address.json"));
  }

  async connect(): Promise<Connection[] | undefined> {
    const address = this.#readAddress();
    if (!address) return undefined;
    const host = address.machine === hostname() ? "127.0.0.1" : address.host;
    bypassProxy(host);
    const { name, config } = this.endpoint;
    this.#lastTriedUrl = `http://${host}:${address.port}/v1`;
    const connection = new Connection(this.#lastTriedUrl, name, config, readFileSync(this.#file("key"), "utf8"));
    return (await probeServer(connection)) === "ready" ? [connection] : undefined;
  }

  describe({ title }: JobStatus): string {
    return `A server of ${this.endpoint.name}, ${title},`;
  }

  adviseOnTimeout(): string {
    return this.#lastTriedUrl
      ? ` at ${this.#lastTriedUrl}. If this machine cannot reach that, export SPC_HOST in its setup`
      : ". Check that its node sees the run folder";
  }

  #readAddress(): { machine: string; host: string; port: number } | undefined {
    try {
      return readJson(this.#file("address.json"));
    } catch {
      return undefined;
    }
  }

  #file(name: string): string {
    return join(this.spec.folder, name);
  }
}
