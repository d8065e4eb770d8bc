// The command that starts a model's server.
import { type EndpointConfig, GGUF_PLACEHOLDER, ggufType } from "../../config/models.js";
import type { Result } from "../endpoint/errors/request-error.js";
import type { Connection } from "../endpoint/http/connection.js";
import type { Completion } from "../endpoint/replies/completion.js";

const OLD_DRIVER = /NVIDIA driver on your system is too old|CUDA driver version is insufficient/;
const LOADS_ADAPTERS = "VLLM_ALLOW_RUNTIME_LORA_UPDATING";

/** Servers with some weights. */
export interface RunningServers {
  /** The name that they answer to. */
  name: string;
  /** Makes a call, and passes on its reply only if these servers surely wrote it. */
  callIfSameServer(connection: Connection, call: () => Promise<Result<Completion>>): Promise<Result<Completion>>;
}

export class ServerCommand {
  readonly takesCheckpoint: boolean;
  takesAdapters: boolean;

  constructor(
    private readonly name: string,
    private readonly config: EndpointConfig,
  ) {
    this.takesCheckpoint = this.#takes("{checkpoint}") || ggufType(config) !== undefined;
    this.takesAdapters = config.update === "adapter";
  }

  get env(): Record<string, string> {
    return this.config.server === "vllm" && this.takesAdapters ? { [LOADS_ADAPTERS]: "True" } : {};
  }

  arguments(values: { checkpoint: string; name: string; replica: string }): string[] {
    return this.config.command!.map((word) =>
      word
        .replace(GGUF_PLACEHOLDER, "{checkpoint}")
        .replace(/\{(checkpoint|name|replica)\}/g, (_, key: keyof typeof values) => values[key]),
    );
  }

  /** Without {name} in its command, a server goes by its folder or by a fixed name. */
  async findServedName(connection: Connection, checkpoint: string, servedName: string): Promise<string> {
    if (this.#takes("{name}")) return servedName;
    const listed = await connection.listModels(10);
    const isFixed = listed.failure ? !this.takesCheckpoint : listed.value.includes(this.config.model);
    return isFixed ? this.config.model : checkpoint;
  }

  /** For a server that has ended before it answered. */
  advise(log: string): string {
    if (OLD_DRIVER.test(log))
      return "Its build of CUDA needs a newer NVIDIA driver: CUDA 13 needs 580. Update the driver, or install the server's build for an older CUDA";
    if (this.config.server === "llamacpp" && this.#takes("{checkpoint}"))
      return `Check models.${this.name}.command: {checkpoint} is a Hugging Face folder, and llama.cpp itself needs {gguf}`;
    return log.includes(LOADS_ADAPTERS)
      ? `vLLM loads adapters only with one API server: add --api-server-count 1 to models.${this.name}.command, or use update: restart`
      : `Check models.${this.name}.command`;
  }

  #takes(placeholder: string): boolean {
    return this.config.command!.some((word) => word.includes(placeholder));
  }
}
