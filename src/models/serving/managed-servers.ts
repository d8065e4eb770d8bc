import { existsSync, readdirSync } from "node:fs";
import { join } from "node:path";
import { createLauncher } from "../../launchers/create-launcher.js";
import { JobHandle } from "../../launchers/job-handle.js";
import type { Launcher } from "../../launchers/launcher.js";
import { range } from "../../system/lists.js";
import { Lock, LockedError } from "../../system/lock.js";
import type { Reporter } from "../../system/reporter.js";
import type { Endpoint } from "../endpoint/endpoint.js";
import { FixedAddressReplica, stopEarlierReleasesServer } from "./fixed-address-replica.js";
import { ORPHAN_SECONDS, ProxiedReplica } from "./proxied-replica.js";
import { ReplicaGroup } from "./replica-group.js";
import type { ReplicaJob } from "./replica-job.js";
import type { RunningServers, ServerCommand } from "./server-command.js";

/** The folder of each replica that a model has had, in a run's folder of servers. */
export function replicaFolders(servers: string, model: string): string[] {
  const folder = join(servers, model);
  const names = existsSync(folder) ? readdirSync(folder).filter((name) => /^\d+$/.test(name)) : [];
  return names.sort((a, b) => Number(a) - Number(b)).map((name) => join(folder, name));
}

/** The servers that spc starts for a model: when it is needed, and with the weights that are needed. */
export class ManagedServers {
  #current: { checkpoint: string; servers: Promise<RunningServers> } | undefined;
  #group: ReplicaGroup | undefined;
  #lock: Lock | undefined;
  /** The last start or stop. Each waits for the one before it. */
  #queue: Promise<unknown> = Promise.resolve();

  constructor(
    private readonly endpoint: Endpoint,
    private readonly command: ServerCommand,
    private readonly serversFolder: string,
    private readonly reporter: Reporter,
  ) {}

  /** Starts them, unless they run with this checkpoint already. */
  async ensureRunning(checkpoint: string, servedName: string): Promise<RunningServers> {
    if (this.#current?.checkpoint !== checkpoint)
      this.#current = { checkpoint, servers: this.#start(checkpoint, servedName) };
    const current = this.#current;
    try {
      const servers = await current.servers;
      if (this.#group?.failure) throw this.#group.failure;
      return servers;
    } catch (error) {
      // spc serve outlives a failed start, and tries it again for its next request.
      if (this.#current === current) this.#current = undefined;
      throw error;
    }
  }

  /** Also stops the replicas that a killed command left, but not those of a command that is still running. */
  stop(): Promise<void> {
    this.#current = undefined;
    return this.#enqueue(async () => {
      const { name } = this.endpoint;
      if (![name, `${name}.json`].some((entry) => existsSync(join(this.serversFolder, entry)))) return;
      try {
        await this.#stopReplicas(0);
      } catch (error) {
        if (!(error instanceof LockedError)) throw error;
      } finally {
        this.#lock?.release();
        this.#lock = undefined;
      }
    });
  }

  async #start(checkpoint: string, servedName: string): Promise<RunningServers> {
    const { endpoint, command } = this;
    const { name, config } = endpoint;
    const group = await this.#enqueue(async () => {
      const { replicas = 1 } = config;
      const launcher = createLauncher(config);
      await launcher.check();
      await this.#stopReplicas(replicas);
      this.reporter.info(
        `Starting ${replicas === 1 ? "the server" : `${replicas} servers`} of ${name} with ${checkpoint}`,
      );
      const jobs = range(replicas).map((index) => this.#createJob(String(index), launcher, checkpoint, servedName));
      this.#group = new ReplicaGroup(endpoint, command, jobs, this.reporter);
      return this.#group;
    });
    return {
      name: await command.findServedName(await group.firstConnection, checkpoint, servedName),
      callIfSameServer: group.callIfSameServer,
    };
  }

  #createJob(replica: string, launcher: Launcher, checkpoint: string, servedName: string): ReplicaJob {
    const { name, config } = this.endpoint;
    const { env } = this.command;
    const folder = join(this.serversFolder, name, replica);
    const command = this.command.arguments({ checkpoint, name: servedName, replica });
    if (config.replicas) return new ProxiedReplica(this.endpoint, folder, launcher, command, env);
    const { orphanSeconds = ORPHAN_SECONDS } = config;
    const log = join(this.serversFolder, `${name}.log`);
    return new FixedAddressReplica(
      this.endpoint,
      { folder, command, env, log, configKey: `models.${name}.command`, orphanSeconds },
      launcher,
    );
  }

  /** Stops our own replicas, and an earlier command's from number `firstUnused` on. The lower ones may be adopted. */
  async #stopReplicas(firstUnused: number): Promise<void> {
    const { name } = this.endpoint;
    this.#lock ??= await Lock.take(join(this.serversFolder, name), "replicas");
    const group = this.#group;
    this.#group = undefined;
    await group?.stop();
    const unused = replicaFolders(this.serversFolder, name).slice(firstUnused);
    await Promise.all(unused.map((folder) => new JobHandle(folder).stop()));
    await stopEarlierReleasesServer(join(this.serversFolder, `${name}.json`));
  }

  #enqueue<T>(work: () => Promise<T>): Promise<T> {
    const done = this.#queue.then(work);
    this.#queue = done.catch(() => {});
    return done;
  }
}
