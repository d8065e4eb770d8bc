// Which model wrote a reply. A journal key covers a model's name and settings, but not the weights behind its address.

import { digest } from "../statistics/random.js";
import { isEndpoint, type ModelConfig } from "./models.js";

export interface Writer {
  /** The user's own name for the weights. */
  identity?: string | undefined;
  /** A hash of where and how the model was served. */
  server: string;
  /** It was asked as a trained checkpoint, which spc had no way to put on the server. */
  unloaded?: true;
}

/** Undefined for an embedded model, whose weights are hashed into its journal keys. */
export function identifyWriter(model: ModelConfig | undefined): Writer | undefined {
  if (!model || !isEndpoint(model)) return undefined;
  const { identity, url, command, headersEnv } = model;
  return { ...(identity && { identity: identity.join(", ") }), server: digest(url, command, headersEnv).slice(0, 8) };
}

/** They have the same identity, or have none and were served alike. */
export function isSameWriter(one: Writer | undefined, other: Writer | undefined): boolean {
  return one?.identity === other?.identity && (one?.identity !== undefined || one?.server === other?.server);
}

/** The user has said that their weights differ. */
export function haveDifferentIdentities(one: Partial<Writer> | undefined, other: Partial<Writer> | undefined): boolean {
  return one?.identity !== undefined && other?.identity !== undefined && one.identity !== other.identity;
}

/** They were served differently, and no identity says that their weights are the same. */
export function differWithoutIdentity(one: Writer | undefined, other: Writer | undefined): boolean {
  if (!one || !other || one.identity !== undefined || other.identity !== undefined) return false;
  return one.server !== other.server;
}
