import { baseWeights, isEndpoint } from "../config/models.js";
import { type Config, SIDES, type Side } from "../config/schema.js";
import type { TrainerConfig } from "../config/training.js";
import { TEXT_ALONE } from "../models/model.js";
import { InputError } from "../system/errors.js";

/** A player with no quota and no supervised start is never trained. */
export function learnersOf({ game, init }: Config): Side[] {
  return SIDES.filter((side) => init.data !== undefined || game[`${side}Rows`] > 0);
}

/** Why this config could not train a player and then play on with it, if it could not. */
export function obstacleToUpdates(config: Config): string | undefined {
  const missing = SIDES.find((side) => config.roles[side] === undefined);
  if (missing) return `roles.${missing} is not set. Name one of the config's models for it.`;
  return learnersOf(config)
    .map((side) => obstacleFor(config, side, config.roles[side]!))
    .find((obstacle) => obstacle !== undefined);
}

/** Why the model `name` could not be trained for this part and then serve it, if it could not. */
export function obstacleFor(config: Config, side: Side | "scorer" | "verifier", name: string): string | undefined {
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

  const key = `models.${name}.update`;
  if (!model.update) {
    return `Model ${name} plays the ${side}, but nothing says how its server gets new weights. Set ${key} to adapter, weights or restart (see docs/training.md), or use spc play, which trains nothing.`;
  }
  if ((model.update === "adapter") !== (training.lora !== null)) {
    return training.lora
      ? `training.lora gives adapters, so ${key} must be adapter.`
      : `${key} is adapter, so training.lora must be set, for example to { rank: 16 }.`;
  }
  if (trainer.kind === "tfjs" && (training.lora || !model.checkpoint)) {
    return `The TensorFlow.js trainer cannot train ${baseWeights(model)}${training.lora ? " with LoRA" : ""}. Set trainer.kind: pytorch.`;
  }
  const parts = Object.values(roles)
    .flat()
    .filter((other) => other === name).length;
  if (model.update !== "adapter" && parts > 1) {
    return `A server with update: ${model.update} holds one checkpoint at a time, but model ${name} has several roles. Give the ${side} a model and a port of its own.`;
  }
  return undefined;
}

/** Why this trainer cannot learn from the images of the file under a config key, if it cannot. */
export function obstacleToImages({ kind }: TrainerConfig, key: string): string | undefined {
  if (kind !== "tfjs") return undefined;
  return `${key} has images, and the ${kind} trainer reads only text. Set trainer.kind: pytorch (see docs/images.md), make the rows without training (spc play, then spc export), or ${TEXT_ALONE}.`;
}

export function refuseTextTrainer(trainer: TrainerConfig, key: string): void {
  const obstacle = obstacleToImages(trainer, key);
  if (obstacle) throw new InputError(obstacle);
}
