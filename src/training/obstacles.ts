import { baseWeights, GGUF_WAY_OUT, ggufType, isEndpoint, type ModelConfig, takesAdapters } from "../config/models.js";
import { requireModel, supervisedRoles } from "../config/roles.js";
import { type Config, LEARNERS, type Learner, SIDES } from "../config/schema.js";
import type { TrainerConfig } from "../config/training.js";
import { TEXT_ALONE } from "../models/model.js";
import { InputError } from "../system/errors.js";

/** The servers that cannot be handed an adapter. Any other may be vLLM under another name. */
const WITHOUT_ADAPTERS = ["llamacpp", "ollama"];

/** A player with no quota and no supervised start is never trained. */
export function trainedRoles(config: Config): Learner[] {
  const started = supervisedRoles(config);
  return LEARNERS.filter((role) => started.includes(role) || (role !== "solver" && config.game[`${role}Rows`] > 0));
}

/** Why this config could not train a player and then play on with it, if it could not. */
export function obstacleToUpdates(config: Config): string | undefined {
  const missing = SIDES.find((side) => config.roles[side] === undefined);
  if (missing) return `roles.${missing} is not set. Name one of the config's models for it.`;
  return firstObstacle(config, trainedRoles(config));
}

/** Why the supervised start would be in vain, if it would. Without `update`, the user may serve its checkpoints. */
export function obstacleToInit(config: Config): string | undefined {
  const isServedByUser = (model: ModelConfig): boolean =>
    isEndpoint(model) &&
    !model.update &&
    !ggufType(model) &&
    !(config.training.lora && WITHOUT_ADAPTERS.includes(model.server));
  const roles = supervisedRoles(config).filter((role) => !isServedByUser(config.models[requireModel(config, role)]!));
  return firstObstacle(config, roles);
}

function firstObstacle(config: Config, roles: Learner[]): string | undefined {
  return roles.map((role) => obstacleFor(config, role, requireModel(config, role))).find((one) => one !== undefined);
}

/** Why the model `name` could not be trained for this part and then serve it, if it could not. */
export function obstacleFor(config: Config, part: Learner | "scorer" | "verifier", name: string): string | undefined {
  const { roles, models, training, trainer } = config;
  const model = models[name]!;
  if (training.lora?.baseBits && trainer.kind === "pytorch" && trainer.processes * (trainer.slurm?.nodes ?? 1) > 1)
    return "A 4-bit base cannot be sharded. Remove training.lora.baseBits, or train with one process.";
  if (training.trainVision && training.lora)
    return "Servers load no adapter on a vision tower. Remove training.trainVision or training.lora.";
  if (!isEndpoint(model))
    return training.lora
      ? `Model ${name} is embedded, and that engine loads no adapters. Remove training.lora.`
      : undefined;

  const unservable = obstacleToServing(name, model, training.lora !== null, part);
  if (unservable) return unservable;
  if (baseWeights(model).endsWith(".gguf"))
    return `${baseWeights(model)} is a GGUF file, which cannot be trained. Name the Hugging Face model that it was made from in models.${name}.checkpoint.`;
  if (trainer.kind === "tfjs" && (training.lora || !model.checkpoint)) {
    return `The TensorFlow.js trainer cannot train ${baseWeights(model)}${training.lora ? " with LoRA" : ""}. Set trainer.kind: pytorch.`;
  }
  const parts = Object.values(roles)
    .flat()
    .filter((other) => other === name).length;
  if (model.update !== "adapter" && parts > 1) {
    return `A server with update: ${model.update} holds one checkpoint at a time, but model ${name} has several roles. Give the ${part} a model and a port of its own.`;
  }
  return undefined;
}

/** Each message gives the whole fix, so that following it leads to no second error from here. */
function obstacleToServing(name: string, model: ModelConfig, isLora: boolean, part: string): string | undefined {
  const key = `models.${name}`;
  if (ggufType(model) && model.update) return undefined;
  if (model.server === "llamacpp" && (isLora || !model.update))
    return `Model ${name} plays the ${part}, and llama.cpp takes new weights only as a GGUF file. For ${key}, ${GGUF_WAY_OUT}.`;
  if (isLora && !takesAdapters(model)) {
    const restart = model.update ? "" : `, and set ${key}.update: restart with a command that takes {checkpoint}`;
    return `training.lora gives adapters, which only server: vllm or sglang loads. If model ${name} runs on one of those, say so in ${key}.server and set update: adapter. Otherwise remove training.lora${restart}.`;
  }
  if (!model.update)
    return `Model ${name} plays the ${part}, but nothing says how its server gets new weights. Set ${key}.update to ${isLora ? "adapter" : "weights or restart, or to adapter with training.lora"} (see docs/training.md), or use spc play, which trains nothing.`;
  if (isLora === (model.update === "adapter")) return undefined;
  return isLora
    ? `training.lora gives adapters, so ${key}.update must be adapter.`
    : `${key}.update is adapter, so training.lora must be set, for example to { rank: 16 }.`;
}

/** Why this trainer cannot learn from the images of the file under a config key, if it cannot. */
export function obstacleToImages({ kind }: TrainerConfig, key: string): string | undefined {
  if (kind !== "tfjs") return undefined;
  return `${key} has images, and the ${kind} trainer reads only text. Set trainer.kind: pytorch (see docs/data.md#images), make the rows without training (spc play, then spc export), or ${TEXT_ALONE}.`;
}

export function refuseTextTrainer(trainer: TrainerConfig, key: string): void {
  const obstacle = obstacleToImages(trainer, key);
  if (obstacle) throw new InputError(obstacle);
}
