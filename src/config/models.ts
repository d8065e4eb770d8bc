import type { z } from "zod";
import { modelSettings } from "./model-settings.js";
import { locate } from "./paths.js";
import { section } from "./section.js";
import { serviceNamed } from "./services.js";
import { isTree } from "./tree.js";

/** In a server's command, the weights as a GGUF file. Its matrices are stored as f16, unless a type follows. */
export const GGUF_PLACEHOLDER = /\{gguf(?::(f16|q8_0))?\}/;
export const GGUF_WAY_OUT =
  'set update: restart and a command such as [llama-server, -m, "{gguf}", --port, 8080], which works with LoRA and with all weights';

/** With `url`, `replicas` or the name of a hosted service, a model is an endpoint. With only `checkpoint` it runs in the embedded engine. */
export const modelSchema = section(modelSettings)
  .overwrite((model) => {
    const url = model.url || model.checkpoint || model.replicas ? undefined : serviceNamed(model.server)?.url;
    return url ? { ...model, url: [url] } : model;
  })
  .superRefine((model, context) => {
    const refuse = (key: string, message: string): void => context.addIssue({ code: "custom", path: [key], message });
    const isServed = model.url || model.replicas;
    if (!isServed && !model.checkpoint) refuse("url", "a model needs a url, or a checkpoint for the embedded engine");
    if (isServed && !model.model) refuse("model", "give the name under which the server holds the model");
    if (model.command && !isServed) refuse("url", "give the address at which the command will listen, or replicas");
    if (model.replicas && model.url) refuse("url", "spc learns the addresses of replicas. Give either url or replicas");
    if (model.replicas && !["{host}", "{port}"].every((mark) => model.command?.some((word) => word.includes(mark))))
      refuse("command", "replicas need the server's command, with {host} and {port} where it is to listen");
    if (model.replicas && model.apiKeyEnv) refuse("apiKeyEnv", "each replica gets a key of its own. Remove this one");
    if ((model.slurm || model.ray) && !model.replicas) refuse("replicas", "say how many servers to submit");
    if (model.slurm && model.ray) refuse("ray", "give either slurm or ray");
    const { thinkingKey } = serviceNamed(model.server) ?? {};
    if (model.thinking !== undefined && thinkingKey)
      refuse("thinking", `the models of ${model.server} have no such switch. Set ${thinkingKey} in extraBody`);
    if (model.batch && (!model.url || model.command)) refuse("batch", "only a hosted service takes batches");
    const takes = (mark: string): boolean => model.command?.some((word) => word.includes(mark)) ?? false;
    if (takes("{gguf") && !ggufType(model)) refuse("command", "expected {gguf}, {gguf:f16} or {gguf:q8_0}");
    if (takes("{gguf") && takes("{checkpoint}"))
      refuse("command", "give the weights as {gguf} or as {checkpoint}, not both");
    if (takes("{gguf") && model.server !== "llamacpp") refuse("server", "{gguf} in a command is for server: llamacpp");
    if (model.update === "restart" && !takes("{checkpoint}") && !takes("{gguf")) {
      const placeholder =
        model.server === "llamacpp" ? "{gguf} where the model file" : "{checkpoint} where the weights' folder";
      refuse("command", `update: restart needs the server's command, with ${placeholder} goes`);
    }
    if (model.update === "adapter" && !takesAdapters(model)) {
      const wayOut =
        model.server === "llamacpp"
          ? `For llama.cpp, ${GGUF_WAY_OUT}`
          : "For another server use update: restart, without training.lora";
      refuse("update", `adapters are loaded on server: vllm or sglang. ${wayOut}`);
    }
    if (model.update === "weights" && model.server !== "sglang") {
      refuse("update", "weights are reloaded on server: sglang. For another server use update: restart");
    }
  });

export type ModelConfig = z.output<typeof modelSchema>;
export type EndpointConfig = ModelConfig & { model: string };

export function isEndpoint(model: ModelConfig): model is EndpointConfig {
  return model.url !== undefined || model.replicas !== undefined;
}

export function takesAdapters({ server }: { server: string }): boolean {
  return server === "vllm" || server === "sglang";
}

/** Undefined unless the model's command takes its weights as a GGUF file. */
export function ggufType({ command }: { command?: string[] | undefined }): string | undefined {
  const placeholder = GGUF_PLACEHOLDER.exec(command?.join(" ") ?? "");
  return placeholder ? (placeholder[1] ?? "f16") : undefined;
}

/** The folder or hub name of a model's untrained weights. A server usually knows a model by its hub name. */
export function baseWeights(model: ModelConfig): string {
  return locate(model.checkpoint ?? model.model!);
}

/** What a model's chat template is given besides the messages. Families differ in what they call the thinking switch. */
export function templateArguments({ thinking, extraBody }: ModelConfig): Record<string, unknown> {
  const { reasoning_effort, chat_template_kwargs } = extraBody;
  return {
    ...(reasoning_effort !== undefined && { reasoning_effort }),
    ...(thinking !== undefined && { enable_thinking: thinking, thinking }),
    ...(isTree(chat_template_kwargs) && chat_template_kwargs),
  };
}
