import { existsSync, readdirSync } from "node:fs";
import { join } from "node:path";
import { createLauncher } from "../../launchers/create-launcher.js";
import { JobHandle } from "../../launchers/job-handle.js";
import { range } from "../../system/lists.js";
import { Lock, Locked } from "../../system/lock.js";
import type { Reporter } from "../../system/reporter.js";
import type { Endpoint } from "../endpoint/endpoint.js";
import { Crew } from "./crew.js";
import { Member } from "./member.js";
import type { OwnServers, ServerCommand, Started } from "./server-command.js";

interface Serving {
  checkpoint: string;
  started: Promise<Started>;
}

/** The folder of each replica that a model has had, in a run's folder of servers. */
export function replicaFolders(servers: string, model: string): string[] {
  const folder = join(servers, model);
  const names = existsSync(folder) ? readdirSync(folder).filter((name) => /^\d+$/.test(name)) : [];
  return names.sort((a, b) => Number(a) - Number(b)).map((name) => join(folder, name));
}

/** A model's replicas, wherever its launcher puts them. */
export class Fleet implements OwnServers {
  #serving: Serving | undefined;
  #crew: Crew | undefined;
  #lock: Lock | undefined;
  /** Starts and stops take turns. */
  #turn: Promise<unknown> = Promise.resolve();

  constructor(
    private readonly endpoint: Endpoint,
    private readonly command: ServerCommand,
    private readonly servers: string,
    private readonly reporter: Reporter,
  ) {}

  async running(checkpoint: string, servedName: string): Promise<Started> {
    if (this.#serving?.checkpoint !== checkpoint)
      this.#serving = { checkpoint, started: this.#start(checkpoint, servedName) };
    const serving = this.#serving;
    try {
      const started = await serving.started;
      if (this.#crew?.failure) throw this.#crew.failure;
      return started;
    } catch (error) {
      // A service outlives a failed start, and tries it again for its next request.
      if (this.#serving === serving) this.#serving = undefined;
      throw error;
    }
  }

  /** Also ends the replicas that a killed command left, but not those of one that is at work. */
  rest(): Promise<void> {
    this.#serving = undefined;
    return this.#inTurn(async () => {
      if (replicaFolders(this.servers, this.endpoint.name).length === 0) return;
      try {
        await this.#clear(0);
      } catch (error) {
        if (!(error instanceof Locked)) throw error;
      } finally {
        this.#lock?.release();
        this.#lock = undefined;
      }
    });
  }

  vacate(): Promise<void> {
    return this.rest();
  }

  async #start(checkpoint: string, servedName: string): Promise<Started> {
    const { endpoint, command } = this;
    const crew = await this.#inTurn(async () => {
      const { name, config } = endpoint;
      const launcher = createLauncher(config);
      await launcher.check();
      await this.#clear(config.replicas!);
      this.reporter.info(`Starting ${config.replicas} servers of ${name} with ${checkpoint}`);
      const members = range(config.replicas!)
        .map(String)
        .map((replica) => {
          const words = command.words({ checkpoint, name: servedName, replica });
          return new Member(endpoint, join(this.servers, name, replica), launcher, words, command.env);
        });
      this.#crew = new Crew(endpoint, command, members, this.reporter);
      return this.#crew;
    });
    return {
      name: await command.nameAt(await crew.first, checkpoint, servedName),
      callIfSameServer: crew.callIfSameServer,
    };
  }

  /** Stops our own replicas, and any others from number `kept` on. */
  async #clear(kept: number): Promise<void> {
    const { name } = this.endpoint;
    this.#lock ??= await Lock.take(join(this.servers, name), "replicas");
    const crew = this.#crew;
    this.#crew = undefined;
    await crew?.stop();
    await Promise.all(
      replicaFolders(this.servers, name)
        .slice(kept)
        .map((folder) => new JobHandle(folder).stop()),
    );
  }

  #inTurn<T>(work: () => Promise<T>): Promise<T> {
    const done = this.#turn.then(work);
    this.#turn = done.catch(() => {});
    return done;
  }
}
