import { rmSync } from "node:fs";
import { baseWeights, type EndpointConfig, ggufType } from "../../config/models.js";
import { digest } from "../../statistics/random.js";
import { InputError } from "../../system/errors.js";
import { Lock } from "../../system/lock.js";
import type { Reporter } from "../../system/reporter.js";
import { Endpoint, type WeightsGuard } from "../endpoint/endpoint.js";
import type { Connection } from "../endpoint/http/connection.js";
import type { Model } from "../model.js";
import { checkAddressIsFree } from "./fixed-address-replica.js";
import { GgufFiles } from "./gguf.js";
import { LoadedWeights, type WeightsToLoad } from "./loaded-weights.js";
import { adapterName, createAdapterLoad, createWeightsLoad } from "./loading.js";
import { ManagedServers } from "./managed-servers.js";
import { type RunningServers, ServerCommand } from "./server-command.js";
import type { TrainedWeights } from "./trained.js";

/** A model's servers, with whichever checkpoint is asked for put on them first. */
export class Host {
  readonly endpoint: Endpoint;
  readonly #command: ServerCommand | undefined;
  readonly #servers: ManagedServers | undefined;
  readonly #gguf: GgufFiles | undefined;
  /** By the replica, and an adapter's name. */
  readonly #loaded = new WeakMap<Connection, Map<string, LoadedWeights>>();
  readonly #underWay = new Set<Promise<unknown>>();
  #pathUnderWay: string | undefined;
  #lock: Promise<Lock> | undefined;

  constructor(
    name: string,
    private readonly config: EndpointConfig,
    private readonly serversFolder: string,
    reporter: Reporter,
    python: string,
  ) {
    this.endpoint = new Endpoint(name, config, reporter);
    if (!config.command) return;
    this.#command = new ServerCommand(name, config);
    if (ggufType(config)) this.#gguf = new GgufFiles(name, config, python, serversFolder, reporter);
    this.#servers = new ManagedServers(this.endpoint, this.#command, serversFolder, reporter);
  }

  /** Nothing is started or loaded before the first request, so work that the journal holds needs no server. */
  model(trained?: TrainedWeights): Model {
    const weights = this.#weightsToLoad(trained);
    if (this.#command && this.#loadsAsAdapter(trained)) this.#command.takesAdapters = true;
    if (trained && !weights && !this.#command?.takesCheckpoint) return this.#unloadable(trained);
    if (!weights && !this.#servers) return this.endpoint.model();
    const guard: WeightsGuard = async (connection, call) => {
      const started = await this.#start(trained);
      const guarded = (): ReturnType<WeightsGuard> =>
        weights ? this.#loadedWeights(connection, trained).guard(weights, call) : call();
      return started ? started.callIfSameServer(connection, guarded) : guarded();
    };
    const sample: Model["sample"] = async (request) =>
      this.endpoint.model(await this.#resolveServedName(trained), guard).sample(request);
    return { sample: (request) => this.#inTurn(this.#startedWith(trained), () => sample(request)) };
  }

  /** Makes every replica ready that can be reached, and returns the name to ask them for. */
  async serve(trained?: TrainedWeights): Promise<string> {
    const name = await this.#resolveServedName(trained);
    const weights = this.#weightsToLoad(trained);
    if (this.endpoint.connections.length === 0) await this.endpoint.waitForConnection();
    const { connections } = this.endpoint;
    if (!weights) return name;
    const results = await Promise.all(
      connections.map((one) => this.#loadedWeights(one, trained).ensureLoaded(weights)),
    );
    if (results.every(({ failure }) => failure))
      throw await this.endpoint.explainFailure(results[0]!.failure!, connections[0]!, name);
    return name;
  }

  /** Deletes what was made to serve weights that are not needed again. */
  discard(trained: TrainedWeights): void {
    if (this.#gguf) rmSync(this.#gguf.path(trained), { force: true });
  }

  /** Frees the GPU, if the server is ours to stop. */
  async stopServers(): Promise<void> {
    await this.#servers?.stop();
  }

  async close(): Promise<void> {
    this.endpoint.freezeDetector?.stop();
    await this.stopServers();
    (await this.#lock?.catch(() => undefined))?.release();
  }

  /** Throws if a server that spc did not start is at the address of one that it is to start. Call it when ours are stopped. */
  async checkAddressIsFree(): Promise<void> {
    if (this.#servers) await checkAddressIsFree(this.endpoint);
  }

  /** What a running server has to be given. An earlier command may have replaced its base weights, so those count too. */
  #weightsToLoad(trained: TrainedWeights | undefined): WeightsToLoad | undefined {
    const { endpoint, config } = this;
    if (trained && this.#loadsAsAdapter(trained)) {
      const { servedName, path } = trained;
      return {
        path,
        servedName: adapterName(endpoint, servedName),
        load: createAdapterLoad(endpoint, servedName, path),
        isAdapter: true,
      };
    }
    if (config.update !== "weights" || this.#command?.takesCheckpoint) return undefined;
    const path = trained?.path ?? baseWeights(config);
    return { path, servedName: config.model, load: createWeightsLoad(path) };
  }

  /** Nothing says how the servers would get these weights. With no `update` at all, the user may have served them. */
  #unloadable({ path }: TrainedWeights): Model {
    const { name, config, warn } = this.endpoint;
    return {
      sample: async (request) => {
        if (config.update) {
          throw new InputError(
            `${path} holds full weights, which update: ${config.update} cannot put on a server. Set models.${name}.update to weights or restart.`,
          );
        }
        warn(`has no update, so its server is taken to hold ${path}. If it does not, set models.${name}.update`);
        return this.model().sample(request);
      },
    };
  }

  async #resolveServedName(trained: TrainedWeights | undefined): Promise<string> {
    const { model, update, url } = this.config;
    if (update === "weights" && !this.#servers) {
      // No other command of this run may swap the weights under us.
      this.#lock ??= Lock.take(this.serversFolder, digest(url));
      await this.#lock.catch((error) => {
        this.#lock = undefined;
        throw error;
      });
    }
    const started = await this.#start(trained);
    return trained && this.#loadsAsAdapter(trained)
      ? adapterName(this.endpoint, trained.servedName)
      : (started?.name ?? model);
  }

  async #start(trained: TrainedWeights | undefined): Promise<RunningServers | undefined> {
    const full = this.#startedWith(trained);
    const path = this.#gguf ? await this.#gguf.file(full) : (full?.path ?? baseWeights(this.config));
    return this.#servers?.ensureRunning(path, full?.servedName ?? this.config.model);
  }

  /** The trained weights that the server's command is given, if any. */
  #startedWith(trained: TrainedWeights | undefined): TrainedWeights | undefined {
    return !this.#loadsAsAdapter(trained) && this.#command?.takesCheckpoint ? trained : undefined;
  }

  /** Requests that need the servers started with other weights wait for those under way, which a restart would lose. */
  async #inTurn<T>(weights: TrainedWeights | undefined, send: () => Promise<T>): Promise<T> {
    while (this.#underWay.size > 0 && this.#pathUnderWay !== weights?.path) await Promise.allSettled(this.#underWay);
    this.#pathUnderWay = weights?.path;
    const request: Promise<T> = send().finally(() => this.#underWay.delete(request));
    this.#underWay.add(request);
    return request;
  }

  /** A GGUF file has the adapter merged into it. */
  #loadsAsAdapter(trained: TrainedWeights | undefined): boolean {
    return trained?.adapter === true && !this.#gguf;
  }

  #loadedWeights(connection: Connection, trained: TrainedWeights | undefined): LoadedWeights {
    const own = this.#loaded.get(connection) ?? new Map<string, LoadedWeights>();
    const key = trained?.adapter ? trained.servedName : "";
    this.#loaded.set(connection, own);
    if (!own.has(key)) own.set(key, new LoadedWeights(this.endpoint, connection));
    return own.get(key)!;
  }
}
