// The one local replica of a model with `url` and `command`. It listens where the config says, and needs no Python.

import { existsSync, rmSync } from "node:fs";
import { SpcError } from "../../system/errors.js";
import { checkMayWrite, readJson } from "../../system/files.js";
import { ManagedProcess } from "../../system/managed-process.js";
import { isAlive, type ProcessId } from "../../system/processes.js";
import type { Endpoint } from "../endpoint/endpoint.js";
import { Connection } from "../endpoint/http/connection.js";
import { probeServer, ReplicaJob } from "./replica-job.js";

export class FixedAddressReplica extends ReplicaJob {
  /** The addresses that have not answered since the start. One that has restarted since is waited for by the requests. */
  #silent: Connection[] = [];
  #connections: Connection[] = [];

  /** A server that a killed command left may be shutting down, and nothing would show that, so it is stopped and not adopted. */
  async reattach(): Promise<boolean> {
    await this.handle.stop();
    return false;
  }

  protected async prepare(): Promise<void> {
    await checkAddressIsFree(this.endpoint);
    this.#connections = connectionsTo(this.endpoint);
    this.#silent = [...this.#connections];
  }

  async connect(): Promise<Connection[] | undefined> {
    for (; this.#silent.length > 0; this.#silent.shift())
      if (["absent", "loading"].includes(await probeServer(this.#silent[0]!))) return undefined;
    return this.#connections;
  }

  /** Another program may have taken the address of a server that has ended, so even a good reply is checked. */
  async isStillRunning(): Promise<boolean> {
    return (await this.handle.activeStatus()) !== undefined;
  }

  describe(): string {
    return `The server of ${this.endpoint.name}`;
  }

  adviseOnTimeout(): string {
    return ` at ${this.#silent[0]?.url}. Check its port`;
  }
}

/** Throws if a server is listening where ours is to. It would hold the GPU, and answer in our place with other weights. */
export async function checkAddressIsFree(endpoint: Endpoint): Promise<void> {
  const { name, config } = endpoint;
  const states = await Promise.all(connectionsTo(endpoint).map(probeServer));
  if (states.every((state) => state === "absent")) return;
  throw new SpcError(
    `Model ${name}: a server is already listening at ${config.url!.join(", ")}. Stop it, or remove models.${name}.command to use it as it is.`,
  );
}

/** Earlier releases recorded such a server in this file, in place of a launch.json. Stops it if its command was killed. */
export async function stopEarlierReleasesServer(file: string): Promise<void> {
  if (!existsSync(file)) return;
  const { server, owner } = readJson<Record<"server" | "owner", ProcessId>>(file);
  if (isAlive(owner)) return;
  if (isAlive(server)) await ManagedProcess.adopt(server).stop();
  checkMayWrite(file);
  rmSync(file, { force: true });
}

function connectionsTo({ name, config }: Endpoint): Connection[] {
  return (config.url ?? []).map((url) => new Connection(url, name, config));
}
