import { basename } from "node:path";
import { JobHandle } from "../../launchers/job-handle.js";
import type { JobSpec, JobStatus, Launcher } from "../../launchers/launcher.js";
import type { Endpoint } from "../endpoint/endpoint.js";
import type { Connection } from "../endpoint/http/connection.js";
import type { Replica } from "../endpoint/sending/replicas.js";

const PROBE_SECONDS = 5;

/** One replica, through all the launches of its server. Subclasses say how that is started, and where it is found. */
export abstract class ReplicaJob {
  readonly handle: JobHandle;
  /** Whether its current launch has passed the readiness probe. */
  wasReady = false;
  /** Its current launch has stopped answering, and is to be replaced. */
  isFrozen = false;
  runningSince: number | undefined;
  /** How many of its launches in a row have ended without a reply. */
  exitsSinceLastReply = 0;
  /** Its entries in the endpoint's pool, one for each of its addresses. Empty while it takes no requests. */
  #replicas: Replica[] = [];
  #recordedSeconds = 0;

  constructor(
    protected readonly endpoint: Endpoint,
    readonly spec: JobSpec,
    launcher: Launcher,
  ) {
    this.handle = new JobHandle(spec.folder, launcher);
  }

  /** Adopts the job that a killed command left, or else stops it and returns false. */
  abstract reattach(): Promise<boolean>;
  /** The connections to its server, once that answers at all its addresses. */
  abstract connect(): Promise<Connection[] | undefined>;
  /** Whether a call that has just returned went to a server that is still running. */
  abstract isStillRunning(callFailed: boolean): Promise<boolean>;
  /** How a message names its server. */
  abstract describe(status: JobStatus): string;
  /** Where its server was looked for and what to check, for one that has not answered in time. */
  abstract adviseOnTimeout(): string;
  protected abstract prepare(): Promise<void> | void;

  /** For a job that ends by itself when spc stops renewing its lease. */
  renewLease(): void {}
  endLease(): void {}

  async submit(): Promise<void> {
    this.runningSince = undefined;
    this.wasReady = false;
    this.isFrozen = false;
    await this.prepare();
    await this.handle.submit(this.spec, `${this.endpoint.name}-${basename(this.spec.folder)}`);
  }

  get isInPool(): boolean {
    return this.#replicas.length > 0;
  }

  serves(connection: Connection): boolean {
    return this.#replicas.some((replica) => replica.connection === connection);
  }

  joinPool(connections: Connection[]): void {
    this.wasReady = true;
    this.#recordedSeconds = 0;
    const replace = (connection: Connection): void => {
      if (!this.serves(connection)) return;
      this.isFrozen = true;
      this.leavePool();
    };
    this.#replicas = connections.map((connection) => this.endpoint.addReplica(connection, () => replace(connection)));
  }

  leavePool(): void {
    this.recordBusySeconds();
    for (const replica of this.#replicas.splice(0)) this.endpoint.replicas.remove(replica);
  }

  recordBusySeconds(): void {
    const busy = this.#replicas[0]?.busySeconds ?? this.#recordedSeconds;
    this.handle.addBusySeconds(busy - this.#recordedSeconds);
    this.#recordedSeconds = busy;
  }
}

/** A server that is still loading its model answers 503. */
export async function probeServer(connection: Connection): Promise<"absent" | "loading" | "unauthorised" | "ready"> {
  const { failure } = await connection.listModels(PROBE_SECONDS);
  if (!failure) return "ready";
  if (failure.status === undefined) return "absent";
  if (failure.kind === "overloaded") return "loading";
  return failure.kind === "unauthorised" ? "unauthorised" : "ready";
}
