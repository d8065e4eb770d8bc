import { rmSync } from "node:fs";
import { baseWeights, type EndpointConfig, ggufTypeOf } from "../../config/models.js";
import { digest } from "../../statistics/random.js";
import { InputError } from "../../system/errors.js";
import { Lock } from "../../system/lock.js";
import type { Reporter } from "../../system/reporter.js";
import { Endpoint, type WeightsGuard } from "../endpoint/endpoint.js";
import type { Connection } from "../endpoint/http/connection.js";
import type { Model } from "../model.js";
import { Fleet } from "./fleet.js";
import { GgufFiles } from "./gguf.js";
import { Holding, type Weights } from "./holding.js";
import { adapterLoad, adapterName, weightsLoad } from "./loading.js";
import { type OwnServers, ServerCommand, type Started } from "./server-command.js";
import { ServerProcess } from "./server-process.js";
import type { Trained } from "./trained.js";

/** A model's servers, with whichever checkpoint is asked for put on them first. */
export class Host {
  readonly endpoint: Endpoint;
  readonly #command: ServerCommand | undefined;
  readonly #own: OwnServers | undefined;
  readonly #gguf: GgufFiles | undefined;
  /** By the replica, and an adapter's name. */
  #holdings = new WeakMap<Connection, Map<string, Holding>>();
  #lock: Promise<Lock> | undefined;

  constructor(
    name: string,
    private readonly config: EndpointConfig,
    private readonly logFolder: string,
    reporter: Reporter,
    python: string,
  ) {
    this.endpoint = new Endpoint(name, config, reporter);
    if (!config.command) return;
    this.#command = new ServerCommand(name, config);
    if (ggufTypeOf(config)) this.#gguf = new GgufFiles(name, config, python, logFolder, reporter);
    this.#own = config.replicas
      ? new Fleet(this.endpoint, this.#command, logFolder, reporter)
      : new ServerProcess(this.endpoint, this.#command, logFolder, reporter, () => {
          this.#holdings = new WeakMap();
        });
  }

  /** Nothing is started or loaded before the first request, so work that the journal holds needs no server. */
  model(trained?: Trained): Model {
    const weights = this.#toLoad(trained);
    if (this.#command && this.#loadsAsAdapter(trained)) this.#command.takesAdapters = true;
    if (trained && !weights && !this.#command?.takesCheckpoint) return this.#unloadable(trained);
    if (!weights && !this.#own) return this.endpoint.model();
    const guard: WeightsGuard = async (connection, call) => {
      const started = await this.#start(trained);
      const guarded = (): ReturnType<WeightsGuard> =>
        weights ? this.#holding(connection, trained).guard(weights, call) : call();
      return started ? started.callIfSameServer(connection, guarded) : guarded();
    };
    return { sample: async (request) => this.endpoint.model(await this.#nameOf(trained), guard).sample(request) };
  }

  /** Makes every replica ready that can be reached, and returns the name to ask them for. */
  async serve(trained?: Trained): Promise<string> {
    const [name, weights, { connections }] = [await this.#nameOf(trained), this.#toLoad(trained), this.endpoint];
    if (!weights || connections.length === 0) return name;
    const results = await Promise.all(connections.map((one) => this.#holding(one, trained).take(weights)));
    if (results.every(({ failure }) => failure))
      throw await this.endpoint.explainFailure(results[0]!.failure!, connections[0]!, name);
    return name;
  }

  /** Deletes what was made to serve weights that are not needed again. */
  discard(trained: Trained): void {
    if (this.#gguf) rmSync(this.#gguf.path(trained), { force: true });
  }

  /** Frees the GPU, if the server is ours to stop. */
  async rest(): Promise<void> {
    await this.#own?.rest();
  }

  async close(): Promise<void> {
    await this.rest();
    (await this.#lock?.catch(() => undefined))?.release();
  }

  /** Throws if a server that spc did not start is at the address of one that it is to start. Call it at rest. */
  async checkVacant(): Promise<void> {
    await this.#own?.vacate();
  }

  /** What a running server has to be given. An earlier command may have replaced its base weights, so those count too. */
  #toLoad(trained: Trained | undefined): Weights | undefined {
    const { endpoint, config } = this;
    if (trained && this.#loadsAsAdapter(trained)) {
      const { servedName, path } = trained;
      return {
        path,
        servedName: adapterName(endpoint, servedName),
        load: adapterLoad(endpoint, servedName, path),
        isAskedByName: true,
      };
    }
    if (config.update !== "weights" || this.#command?.takesCheckpoint) return undefined;
    const path = trained?.path ?? baseWeights(config);
    return { path, servedName: config.model, load: weightsLoad(path) };
  }

  /** Nothing says how the servers would get these weights. With no `update` at all, the user may have served them. */
  #unloadable({ path }: Trained): Model {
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

  async #nameOf(trained: Trained | undefined): Promise<string> {
    const { model, update, url } = this.config;
    if (update === "weights" && !this.#own) {
      // No other command of this run may swap the weights under us.
      this.#lock ??= Lock.take(this.logFolder, digest(url));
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

  async #start(trained: Trained | undefined): Promise<Started | undefined> {
    const full = !this.#loadsAsAdapter(trained) && this.#command?.takesCheckpoint ? trained : undefined;
    const path = this.#gguf ? await this.#gguf.file(full) : (full?.path ?? baseWeights(this.config));
    return this.#own?.running(path, full?.servedName ?? this.config.model);
  }

  /** A GGUF file has the adapter merged into it. */
  #loadsAsAdapter(trained: Trained | undefined): boolean {
    return trained?.adapter === true && !this.#gguf;
  }

  #holding(connection: Connection, trained: Trained | undefined): Holding {
    const [own, key] = [
      this.#holdings.get(connection) ?? new Map<string, Holding>(),
      trained?.adapter ? trained.servedName : "",
    ];
    this.#holdings.set(connection, own);
    if (!own.has(key)) own.set(key, new Holding(this.endpoint, connection));
    return own.get(key)!;
  }
}
