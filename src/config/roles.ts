// Which model plays which role.
import { InputError } from "../system/errors.js";
import { type Config, LEARNERS, type Learner, type Role } from "./schema.js";

/** Of several solvers, the first. */
export function requireModel(config: Config, role: Role): string {
  if (role === "solver") return requireSolvers(config)[0]!;
  const name = config.roles[role];
  if (name === undefined) throw new InputError(`roles.${role} is not set. Name one of the config's models for it.`);
  return name;
}

export function requireSolvers(config: Config): string[] {
  if (!config.roles.solvers)
    throw new InputError("roles.solvers is not set. List one or more of the config's models in it.");
  return config.roles.solvers;
}

/** The roles that the supervised start trains: on the user's own rows, or on those that teachers write. */
export function supervisedRoles({ init }: Config): Learner[] {
  return LEARNERS.filter((role) => init.rows?.[role] !== undefined || (role !== "solver" && init.data !== undefined));
}
