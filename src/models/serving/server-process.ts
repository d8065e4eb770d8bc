import { existsSync, rmSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { Child, describeEnding, type Ending, endOfLog } from "../../system/child.js";
import { SpcError, Stopped } from "../../system/errors.js";
import { checkMayWrite, readJson, writeJson } from "../../system/files.js";
import { isAlive, type ProcessId, processId } from "../../system/processes.js";
import type { Reporter } from "../../system/reporter.js";
import type { Endpoint } from "../endpoint/endpoint.js";
import { RESTARTED } from "./holding.js";
import {
  isListening,
  MAX_ENDINGS,
  type OwnServers,
  PROBE_SECONDS,
  type ServerCommand,
  type Started,
} from "./server-command.js";

const POLL_MS = 250;

/** One start of the server. */
interface Start extends Started {
  ending?: Ending;
}

/** The user's server command on this machine, at the addresses that the config gives. */
export class ServerProcess implements OwnServers {
  readonly #log: string;
  readonly #record: string;
  #child: Child | undefined;
  #current: { checkpoint: string; started: Promise<Start> } | undefined;
  #endings = 0;

  /** `onStart` is called before each start. */
  constructor(
    private readonly endpoint: Endpoint,
    private readonly command: ServerCommand,
    folder: string,
    private readonly reporter: Reporter,
    private readonly onStart: () => void,
  ) {
    this.#log = join(folder, `${endpoint.name}.log`);
    this.#record = join(folder, `${endpoint.name}.json`);
  }

  async running(checkpoint: string, servedName: string): Promise<Started> {
    for (;;) {
      if (this.#current?.checkpoint !== checkpoint) {
        const start = (): Promise<Start> => this.#start(checkpoint, servedName);
        this.#current = { checkpoint, started: (this.#current?.started ?? Promise.resolve()).then(start, start) };
      }
      const current = this.#current;
      // A service outlives a failed start, and tries it again for its next request.
      const started = await current.started.catch((error) => {
        if (this.#current === current) this.#current = undefined;
        throw error;
      });
      if (!started.ending) return started;
      const how = `The server of ${this.endpoint.name} ${describeEnding(started.ending)}`;
      if (this.#current === current) {
        this.#current = undefined;
        this.#endings++;
        this.reporter.warn(`${how}. Its output is in ${this.#log}.`);
      }
      if (this.#endings >= MAX_ENDINGS)
        throw new Stopped(`${how}, and keeps ending. Mend that, and run the command again.${endOfLog(this.#log)}`);
    }
  }

  async rest(): Promise<void> {
    this.#current = undefined;
    await this.#stop();
  }

  /** Stops ours, and throws if another's is there: it would hold the GPU, and answer in our place with other weights. */
  async vacate(): Promise<void> {
    const { name, config } = this.endpoint;
    await this.#stop();
    if (await this.#isOccupied()) {
      throw new SpcError(
        `Model ${name}: a server is already listening at ${config.url!.join(", ")}. Stop it, or remove models.${name}.command to use it as it is.`,
      );
    }
  }

  /** Resolves when every address answers. */
  async #start(checkpoint: string, servedName: string): Promise<Start> {
    const { name, connections } = this.endpoint;
    await this.vacate();
    this.onStart();
    this.reporter.info(`Starting the server of ${name} with ${checkpoint}`);
    const words = this.command.words({ checkpoint, name: servedName });
    const child = await Child.start(words, this.#log, `models.${name}.command`, this.command.env);
    this.#child = child;
    writeJson(this.#record, { server: child.id, owner: processId() });

    const started: Start = {
      name: servedName,
      callIfSameServer: async (_, call) => {
        const result = await call();
        // Another program may have taken the address of a server that has ended.
        if (started.ending) return { failure: RESTARTED };
        if (!result.failure) this.#endings = 0;
        return result;
      },
    };
    void child.ended.then((ending) => Object.assign(started, { ending }));
    await this.#waitFor(started);
    return Object.assign(started, { name: await this.command.nameAt(connections[0]!, checkpoint, servedName) });
  }

  async #waitFor(started: Start): Promise<void> {
    const { name, config } = this.endpoint;
    const deadline = performance.now() + 1000 * config.startSeconds;
    // Each address has to answer once. One that has restarted since is waited for like any other.
    for (const connection of this.endpoint.connections) {
      while (!isListening((await connection.listModels(PROBE_SECONDS)).failure, true)) {
        if (started.ending) {
          const log = endOfLog(this.#log);
          throw new SpcError(
            `The server of ${name} ${describeEnding(started.ending)} before it answered. ${this.command.wayOut(log)}.${log}`,
          );
        }
        if (performance.now() > deadline) {
          throw new SpcError(
            `The server of ${name} did not answer at ${connection.url} in ${config.startSeconds} s. Check its port, or raise models.${name}.startSeconds.${endOfLog(this.#log)}`,
          );
        }
        await sleep(POLL_MS);
      }
    }
  }

  /** Also stops a server that a killed command left behind. */
  async #stop(): Promise<void> {
    if (!this.#child && existsSync(this.#record)) {
      const { server, owner } = readJson<Record<"server" | "owner", ProcessId>>(this.#record);
      if (isAlive(owner)) return;
      if (isAlive(server)) this.#child = Child.adopt(server);
    }
    await this.#child?.stop();
    this.#child = undefined;
    checkMayWrite(this.#record);
    rmSync(this.#record, { force: true });
  }

  async #isOccupied(): Promise<boolean> {
    const results = await Promise.all(this.endpoint.connections.map((one) => one.listModels(PROBE_SECONDS)));
    return results.some(({ failure }) => isListening(failure, false));
  }
}
