// What a server is sent from the environment. None of it may reach a file or a message.
import type { EndpointConfig } from "../../../config/models.js";
import { usualKeyEnv } from "../../../config/services.js";
import { InputError } from "../../../system/errors.js";
import { TRAITS } from "../requests/server-traits.js";

/** A short placeholder key, such as `EMPTY`, is no secret, and striking it would damage ordinary text. */
const SHORTEST_SECRET = 8;

export interface Credentials {
  /** The variable that holds the key. */
  keyEnv: string | undefined;
  /** Null keeps the `openai` package from sending its own. */
  headers: Record<string, string | null>;
  redact(text: string): string;
}

/** `ownKey` is one that spc has given the server. */
export function credentialsOf(name: string, config: EndpointConfig, url: string, ownKey?: string): Credentials {
  const { apiKeyEnv, headersEnv = {}, server } = config;
  const { keyHeader } = TRAITS[server];
  const headers: Credentials["headers"] = { authorization: null };
  const secrets: string[] = [];
  for (const [header, variable] of Object.entries(headersEnv)) {
    const value = read(variable, `models.${name}.headersEnv.${header}`);
    headers[header.toLowerCase()] = value;
    // A label, such as the name of a team, may well be a word of a reply.
    if (/auth|key|token|secret|pass|cookie/i.test(header + variable)) secrets.push(value.replace(/^\w+ /, ""));
  }
  const keyEnv =
    apiKeyEnv ?? (headers.authorization || headers[keyHeader ?? ""] ? undefined : usualKeyEnv(server, url));
  const key = ownKey ?? (keyEnv === undefined ? undefined : read(keyEnv, `models.${name}.apiKeyEnv`));
  if (key !== undefined) {
    headers[keyHeader ?? "authorization"] ??= keyHeader ? key : `Bearer ${key}`;
    secrets.push(key);
  }
  const struck = secrets.filter(({ length }) => length >= SHORTEST_SECRET);
  return { keyEnv, headers, redact: (text) => struck.reduce((rest, secret) => rest.replaceAll(secret, "[key]"), text) };
}

function read(variable: string, key: string): string {
  const value = process.env[variable]?.trim();
  if (!value) throw new InputError(`${key}: the environment variable ${variable} is not set. Export the key in it.`);
  if (/[^ -~]/.test(value))
    throw new InputError(`The key in ${variable} holds a line break or another character that no key has.`);
  return value;
}
