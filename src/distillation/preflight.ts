// What would keep a scorer or a verifier from being used, found before it is trained.

import { isEndpoint } from "../config/models.js";
import type { Config } from "../config/schema.js";
import { suggest } from "../config/section.js";
import { KIND_NAMES } from "../config/verifiers.js";
import { InputError } from "../system/errors.js";
import { obstacleFor } from "../training/obstacles.js";

export function checkName(name: string, { verifiers, models }: Config): void {
  if (!/^\w[\w.-]{0,63}$/.test(name))
    throw new InputError("--name becomes a folder's name, so it takes letters, digits, dots and dashes.");
  const kinds = KIND_NAMES.filter((kind) => kind !== "prm");
  const taken = [...Object.keys(verifiers), ...Object.keys(models), ...kinds, "best"];
  if (taken.includes(name) || /^(?:critic|sneaky|solver)-\d+$/.test(name))
    throw new InputError(`${name} names a verifier, a model or a player's checkpoint. Choose another --name.`);
}

/** The name of the model that is trained, and on whose server the result then runs. */
export function modelToTrain(config: Config, section: "prm" | "distill"): string {
  const { roles, models } = config;
  const key = `${section}.model`;
  const part = section === "prm" ? "scorer" : "verifier";
  const name = config[section]?.model ?? roles.critic;
  if (name === undefined) throw new InputError(`${key} is not set. Name the model that the ${part} starts from.`);
  if (!Object.hasOwn(models, name))
    throw new InputError(`${key}: no model is named ${name}. ${suggest(name, Object.keys(models))}`);
  const model = models[name]!;
  if (isEndpoint(model) && !model.update) {
    throw new InputError(
      `Nothing says how the server of ${name} gets the ${part}'s weights. Set models.${name}.update to adapter, weights or restart (see docs/training.md).`,
    );
  }
  if (isEndpoint(model) && model.update !== "adapter" && [...(roles.solvers ?? []), roles.judge].includes(name)) {
    throw new InputError(
      `A server with update: ${model.update} holds one checkpoint at a time, but model ${name} also solves or grades. Name a model with a port of its own in ${key}.`,
    );
  }
  const obstacle = obstacleFor(config, part, name);
  if (obstacle) throw new InputError(obstacle);
  return name;
}
