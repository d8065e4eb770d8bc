import { join } from "node:path";
import { isEndpoint, type ModelConfig, templateArguments } from "../config/models.js";
import { locate } from "../config/paths.js";
import type { Reporter } from "../system/reporter.js";
import { BatchModel } from "./batch/batch-model.js";
import type { EmbeddedModel } from "./embedded/embedded-model.js";
import { probePrefix } from "./endpoint/replica-checks.js";
import type { Model, Prompt } from "./model.js";
import { Host } from "./serving/host.js";
import type { TrainedWeights } from "./serving/trained.js";

/** The embedded engine has no slots, but needs this many requests at once to form full batches. */
const EMBEDDED_SLOTS = 128;

/** The models of a config, each set up when it is first asked for. */
export class Models {
  readonly #hosts = new Map<string, Host>();
  readonly #batched = new Map<string, BatchModel>();
  readonly #embedded = new Map<string, Promise<EmbeddedModel>>();

  constructor(
    private readonly configs: Record<string, ModelConfig>,
    private readonly serversFolder: string,
    private readonly reporter: Reporter,
    /** It converts checkpoints for llama.cpp. */
    private readonly python: string,
  ) {}

  /** The named model, or the checkpoint that was trained from it. */
  get(name: string, trained?: TrainedWeights): Model {
    const host = this.host(name);
    if (host) return host.model(trained);
    return { sample: async (request) => (await this.#embed(name, trained)).sample(request) };
  }

  /** Whether aligning a prefix changes its tokens for this model. */
  async needsAlignment(name: string, prompt: Prompt, trained?: TrainedWeights): Promise<boolean> {
    const host = this.host(name);
    if (!host) return (await this.#embed(name, trained)).needsAlignment(prompt);
    if (!host.endpoint.exactTextFor(prompt)) return false;
    return host.endpoint.needsAlignment(prompt, await host.serve(trained));
  }

  /** The named model through its service's Batch API. `folder` keeps the batches that are under way. */
  batched(name: string, folder: string | undefined): Model {
    if (!this.#batched.has(name))
      this.#batched.set(
        name,
        new BatchModel(this.host(name)!.endpoint, folder && join(folder, encodeURIComponent(name)), this.reporter),
      );
    return this.#batched.get(name)!;
  }

  /** Stops waiting for batches, which could take a day. They keep running at their services. */
  abandonBatches(): void {
    for (const model of this.#batched.values()) model.abandon();
  }

  /** Call it when every reply is safe in the journal. */
  pruneBatches(): void {
    for (const model of this.#batched.values()) model.prune();
  }

  /** Undefined for an embedded model. */
  host(name: string): Host | undefined {
    const config = this.configs[name]!;
    if (isEndpoint(config) && !this.#hosts.has(name))
      this.#hosts.set(name, new Host(name, config, this.serversFolder, this.reporter, this.python));
    return this.#hosts.get(name);
  }

  /** Why a model's servers do not continue a prefix, if one of them is seen not to. */
  async probePrefix(name: string, maxTokens: number, trained?: TrainedWeights): Promise<string | undefined> {
    const host = this.host(name);
    if (!host) return undefined;
    const served = await host.serve(trained);
    // The games wait for this, so all replicas are asked at once.
    const probes = host.endpoint.connections.map((connection) =>
      probePrefix(host.endpoint, connection, served, maxTokens),
    );
    return (await Promise.all(probes)).find(([status]) => status === "failed")?.[1];
  }

  slots(name: string): number {
    const config = this.configs[name]!;
    return isEndpoint(config) ? config.concurrency * (config.replicas ?? config.url!.length) : EMBEDDED_SLOTS;
  }

  /** Whether a request to the model would be sent at once. */
  hasIdleSlot(name: string): boolean {
    return this.#hosts.get(name)?.endpoint.replicas.hasIdleSlot ?? false;
  }

  /** Stops the servers that were started for us. They start again when they are next needed. */
  async stopServers(): Promise<void> {
    // A killed command may have left replicas of a model that this one has not needed.
    for (const [name, { command }] of Object.entries(this.configs)) if (command) this.host(name);
    await Promise.all([...this.#hosts.values()].map((host) => host.stopServers()));
  }

  async close(): Promise<void> {
    await Promise.all([...this.#hosts.values()].map((host) => host.close()));
  }

  #embed(name: string, trained: TrainedWeights | undefined): Promise<EmbeddedModel> {
    const folder = trained?.path ?? locate(this.configs[name]!.checkpoint!);
    const given = templateArguments(this.configs[name]!);
    const key = JSON.stringify([folder, given]);
    if (!this.#embedded.has(key)) {
      const loading = import("./embedded/embedded-model.js");
      this.#embedded.set(
        key,
        loading.then(({ EmbeddedModel }) => new EmbeddedModel(folder, this.reporter, given)),
      );
    }
    return this.#embedded.get(key)!;
  }
}
