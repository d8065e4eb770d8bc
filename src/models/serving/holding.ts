// Keeping track of the weights that one replica holds, through its restarts.
import { setTimeout as sleep } from "node:timers/promises";
import { SpcError } from "../../system/errors.js";
import type { Endpoint } from "../endpoint/endpoint.js";
import { type Attempt, Failure, type Fault } from "../endpoint/errors/request-error.js";
import type { Connection } from "../endpoint/http/connection.js";
import type { Completion } from "../endpoint/replies/completion.js";
import type { Check, Load } from "./loading.js";

const [FIRST_PAUSE_MS, LONGEST_PAUSE_MS] = [200, 30_000];

export const RESTARTED: Fault = { kind: "restarted", detail: "a reply may have come from other weights" };

export interface Weights {
  path: string;
  servedName: string;
  load: Load;
  /** An adapter. No other load can come between a request for it and its reply. */
  isAskedByName?: true;
}

/** One loading of some weights. A reply counts only if no other began while it was being written. */
interface Loading {
  path: string;
  done: Promise<Attempt<Check>>;
  /** The replica has shown a sign of a restart since it was last checked. */
  isInDoubt: boolean;
}

/** One place for weights on a replica: the model's own, or one adapter's. */
export class Holding {
  #loading: Loading | undefined;

  constructor(
    private readonly endpoint: Endpoint,
    private readonly connection: Connection,
  ) {}

  /** Gives the replica the weights, unless it has them. The fault is that of a replica which is away for now. */
  async take(weights: Weights): Promise<Attempt<[Loading, Check]>> {
    for (;;) {
      if (this.#loading?.path !== weights.path) {
        const load = (): Promise<Attempt<Check>> => this.#load(weights);
        const earlier = this.#loading?.done ?? Promise.resolve();
        this.#loading = { path: weights.path, done: earlier.then(load, load), isInDoubt: false };
      }
      const loading = this.#loading;
      // A service outlives a failed load, and tries it again for its next request.
      const loaded = await loading.done.catch((error) => {
        this.#forget(loading);
        throw error;
      });
      if (!loaded.fault && (!loading.isInDoubt || (await loaded.value()))) {
        loading.isInDoubt = false;
        return { value: [loading, loaded.value] };
      }
      this.#forget(loading);
      if (loaded.fault) return loaded;
    }
  }

  async guard(weights: Weights, call: () => Promise<Attempt<Completion>>): Promise<Attempt<Completion>> {
    const taken = await this.take(weights);
    if (taken.fault) return taken;
    const [loading, check] = taken.value;
    const attempt = await call();
    if (attempt.fault) {
      loading.isInDoubt ||=
        ["unreachable", "passing", "missing"].includes(attempt.fault.kind) || attempt.fault.status === 503;
      return attempt;
    }
    if ((await check(attempt.value)) && (weights.isAskedByName || this.#loading === loading)) return attempt;
    this.#forget(loading);
    this.endpoint.warn(
      `may have restarted at ${this.connection.url}. It gets its weights again, and replies in doubt are drawn again`,
    );
    return { fault: RESTARTED };
  }

  #forget(loading: Loading): void {
    if (this.#loading === loading) this.#loading = undefined;
  }

  async #load({ load, path, servedName }: Weights): Promise<Attempt<Check>> {
    const { endpoint, connection } = this;
    for (let tries = 0; ; tries++) {
      try {
        return { value: await load(connection) };
      } catch (error) {
        if (!(error instanceof Failure)) throw error;
        const { fault } = error;
        const isAway = fault.kind === "unreachable" || (fault.kind === "passing" && !fault.status && !fault.endless);
        if (isAway) return { fault: { ...fault, kind: "unreachable" } };
        if (fault.kind === "overloaded") return { fault };
        // A restart in the middle of a load looks like a server that cannot load.
        const mayPass = ["passing", "missing", "restarted"].includes(fault.kind);
        if (mayPass && tries < endpoint.config.retries)
          await sleep(Math.min(LONGEST_PAUSE_MS, FIRST_PAUSE_MS * 2 ** tries));
        else if (mayPass)
          throw new SpcError(`${connection.url} did not load ${path} (${fault.detail}). See the server's log.`);
        else throw await endpoint.explain(fault, connection, servedName);
      }
    }
  }
}
