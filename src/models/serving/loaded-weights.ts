// Keeping track of the weights that one replica holds, through its restarts.

import { setTimeout as sleep } from "node:timers/promises";
import { SpcError } from "../../system/errors.js";
import type { Endpoint } from "../endpoint/endpoint.js";
import { RequestError, type RequestFailure, type Result } from "../endpoint/errors/request-error.js";
import type { Connection } from "../endpoint/http/connection.js";
import type { Completion } from "../endpoint/replies/completion.js";
import { backoffMs } from "../endpoint/sending/backoff.js";
import type { HoldsWeights, Load } from "./loading.js";

const FIRST_PAUSE_MS = 200;
const LONGEST_PAUSE_MS = 30_000;

export const RESTARTED: RequestFailure = { kind: "restarted", detail: "a reply may have come from other weights" };

export interface WeightsToLoad {
  path: string;
  servedName: string;
  load: Load;
  /** An adapter is asked for by its name, so no other load can come between a request for it and its reply. */
  isAdapter?: true;
}

/** One loading of some weights. A reply counts only if no other began while it was being written. */
interface Loading {
  path: string;
  done: Promise<Result<HoldsWeights>>;
  /** The replica has shown a sign of a restart since it was last checked. */
  mayHaveRestarted: boolean;
}

/** What one replica has loaded in one slot: that of the model's own weights, or that of one adapter. */
export class LoadedWeights {
  #loading: Loading | undefined;

  constructor(
    private readonly endpoint: Endpoint,
    private readonly connection: Connection,
  ) {}

  /** Gives the replica the weights, unless it has them. The failure is that of a replica which is away for now. */
  async ensureLoaded(weights: WeightsToLoad): Promise<Result<[Loading, HoldsWeights]>> {
    for (;;) {
      if (this.#loading?.path !== weights.path) {
        const load = (): Promise<Result<HoldsWeights>> => this.#load(weights);
        const earlier = this.#loading?.done ?? Promise.resolve();
        this.#loading = { path: weights.path, done: earlier.then(load, load), mayHaveRestarted: false };
      }
      const loading = this.#loading;
      // spc serve outlives a failed load, and tries it again for its next request.
      const loaded = await loading.done.catch((error) => {
        this.#forget(loading);
        throw error;
      });
      if (!loaded.failure && (!loading.mayHaveRestarted || (await loaded.value()))) {
        loading.mayHaveRestarted = false;
        return { value: [loading, loaded.value] };
      }
      this.#forget(loading);
      if (loaded.failure) return loaded;
    }
  }

  async guard(weights: WeightsToLoad, call: () => Promise<Result<Completion>>): Promise<Result<Completion>> {
    const taken = await this.ensureLoaded(weights);
    if (taken.failure) return taken;
    const [loading, check] = taken.value;
    const result = await call();
    if (result.failure) {
      loading.mayHaveRestarted ||=
        ["unreachable", "transient", "not-found"].includes(result.failure.kind) || result.failure.status === 503;
      return result;
    }
    if ((await check(result.value)) && (weights.isAdapter || this.#loading === loading)) return result;
    this.#forget(loading);
    this.endpoint.warn(
      `may have restarted at ${this.connection.url}. It gets its weights again, and replies that may have come from others are resampled`,
    );
    return { failure: RESTARTED };
  }

  #forget(loading: Loading): void {
    if (this.#loading === loading) this.#loading = undefined;
  }

  async #load({ load, path, servedName }: WeightsToLoad): Promise<Result<HoldsWeights>> {
    const { endpoint, connection } = this;
    for (let tries = 0; ; tries++) {
      try {
        return { value: await load(connection) };
      } catch (error) {
        if (!(error instanceof RequestError)) throw error;
        const { failure } = error;
        const isAway =
          failure.kind === "unreachable" || (failure.kind === "transient" && !failure.status && !failure.neverEnded);
        if (isAway) return { failure: { ...failure, kind: "unreachable" } };
        if (failure.kind === "overloaded") return { failure };
        // A restart in the middle of a load looks like a server that cannot load.
        const mayPass = ["transient", "not-found", "restarted"].includes(failure.kind);
        if (mayPass && tries < endpoint.config.retries) await sleep(backoffMs(tries, FIRST_PAUSE_MS, LONGEST_PAUSE_MS));
        else if (mayPass)
          throw new SpcError(`${connection.url} did not load ${path} (${failure.detail}). See the server's log.`);
        else throw await endpoint.explainFailure(failure, connection, servedName);
      }
    }
  }
}
