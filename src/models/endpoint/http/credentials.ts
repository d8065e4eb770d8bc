// The API key and headers that are read from the environment. None of them may reach a file or a message.
import type { EndpointConfig } from "../../../config/models.js";
import { usualKeyEnv } from "../../../config/services.js";
import { InputError } from "../../../system/errors.js";
import { SERVER_TRAITS } from "../requests/server-traits.js";

/** A short placeholder key, such as `EMPTY`, is no secret, and redacting it would damage ordinary text. */
const SHORTEST_SECRET = 8;

export interface Credentials {
  /** The variable that holds the key. */
  keyEnv: string | undefined;
  /** A null value keeps the `openai` package from sending its default for that header. */
  headers: Record<string, string | null>;
  redact(text: string): string;
}

/** `generatedKey` is the key of a server that spc has started. */
export function readCredentials(name: string, config: EndpointConfig, url: string, generatedKey?: string): Credentials {
  const { apiKeyEnv, headersEnv = {}, server } = config;
  const { keyHeader } = SERVER_TRAITS[server];
  const headers: Credentials["headers"] = { authorization: null };
  const secrets: string[] = [];
  for (const [header, variable] of Object.entries(headersEnv)) {
    const value = readVariable(variable, `models.${name}.headersEnv.${header}`);
    headers[header.toLowerCase()] = value;
    // Other headers are not redacted, since a value such as a team's name may also be a word of a reply.
    if (/auth|key|token|secret|pass|cookie/i.test(header + variable)) secrets.push(value.replace(/^\w+ /, ""));
  }
  const keyEnv =
    apiKeyEnv ?? (headers.authorization || headers[keyHeader ?? ""] ? undefined : usualKeyEnv(server, url));
  const key = generatedKey ?? (keyEnv === undefined ? undefined : readVariable(keyEnv, `models.${name}.apiKeyEnv`));
  if (key !== undefined) {
    headers[keyHeader ?? "authorization"] ??= keyHeader ? key : `Bearer ${key}`;
    secrets.push(key);
  }
  const redacted = secrets.filter(({ length }) => length >= SHORTEST_SECRET);
  const redact = (text: string): string => redacted.reduce((rest, secret) => rest.replaceAll(secret, "[key]"), text);
  return { keyEnv, headers, redact };
}

function readVariable(variable: string, key: string): string {
  const value = process.env[variable]?.trim();
  if (!value) throw new InputError(`${key}: the environment variable ${variable} is not set. Export the key in it.`);
  if (/[^ -~]/.test(value))
    throw new InputError(`The key in ${variable} holds a line break or another character that no key has.`);
  return value;
}
