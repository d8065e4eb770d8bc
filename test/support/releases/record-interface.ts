// Lists a release's exports, commands, flags and config keys.
import { join } from "node:path";
import { isDeepStrictEqual } from "node:util";
import { z } from "zod";
import type { Json } from "../cli.js";
import type { ReleaseBuild } from "./build.js";
import { listExports, type PublicInterface, UNKNOWN_FLAG } from "./recording.js";

const URL_EXAMPLE = "http://127.0.0.1:8000/v1";
const SERVED = { url: [URL_EXAMPLE], model: "m", server: "sglang", command: ["serve", "{checkpoint}"] };
const REPLICATED = { replicas: 1, model: "m", command: ["serve", "{host}", "{port}"] };

/** Keys that are valid only together. Each other key is added to one of these. */
const BASE_CONFIGS = [
  { models: { m: SERVED }, trainer: { kind: "command", command: ["train"] } },
  { models: { m: REPLICATED }, trainer: { kind: "pytorch" } },
  { models: { m: { url: [URL_EXAMPLE], model: "m" } } },
];

/** Keys whose type does not suggest a valid value. */
const EXAMPLES: Record<string, unknown> = {
  base: "reflective",
  screen: "reflective",
  confirm: "reflective",
  extraBody: { top_k: 1 },
  command: ["serve", "{checkpoint}"],
};

/** These keys are read before the schema is applied. */
const EXPERIMENT = { extends: "sandbox", experiment: { seeds: [1], variants: { short: { game: { rollouts: 2 } } } } };

export async function recordInterface(build: ReleaseBuild): Promise<PublicInterface> {
  const { stdout: help } = await build.spc("--help");
  const commandLines: string[] = [];
  for (const [, name, positional] of help.matchAll(/^ {2}spc ([a-z]+)( <)?/gm))
    commandLines.push(...(await listCommandLines(build, positional ? `${name} x` : name!)));
  const { configSchema } = await import(join(build.checkout, "dist/config/schema.js"));
  return { exports: listExports(build.checkout), commandLines, configs: [...buildConfigs(configSchema), EXPERIMENT] };
}

/** A flag is given the value 1, unless the release answers with the words that it takes. */
async function listCommandLines(build: ReleaseBuild, command: string): Promise<string[]> {
  const { stdout: help } = await build.spc(`${command} --help`);
  const values = new Map<string, string[]>();
  for (const [entry, name] of help.matchAll(/^(?: {2}-\w, | {2,6})--?([\w-]+) {2}.*(?:\n {10,}\S.*)*/gm))
    if (name !== "help" && name !== "version") values.set(`--${name}`, entry.includes("[boolean]") ? [] : ["1"]);
  const buildLine = (index: number): string =>
    [command, ...[...values].map(([flag, words]) => [flag, words[index] ?? words[0] ?? []])].flat(2).join(" ");

  for (;;) {
    const { stderr } = await build.spc(`${buildLine(0)} --${UNKNOWN_FLAG}`).catch((error) => error);
    if (stderr.startsWith(`Unknown argument: ${UNKNOWN_FLAG}.`)) break;
    const [, flag, words] = /^(--[\w-]+) takes one of: (.+?)\.(?: |$)/m.exec(stderr) ?? [];
    if (!flag) throw new Error(`spc ${buildLine(0)}: ${stderr}`);
    values.set(flag, words!.split(", "));
  }
  const length = Math.max(...[...values.values()].map((words) => words.length));
  return Array.from({ length }, (_, index) => buildLine(index));
}

/** Puts each setting into the first config that has no other value for its key, and that the release still accepts. */
function buildConfigs(schema: z.ZodType): object[] {
  const jsonSchema: Json = z.toJSONSchema(schema, { io: "input" });
  const { oneOf, anyOf } = jsonSchema.properties.verifiers.additionalProperties;
  const kinds = (oneOf ?? anyOf).map((kind: Json) => [kind.properties.kind.const, kind]);
  jsonSchema.properties.verifiers = { properties: Object.fromEntries(kinds) };
  const bases = BASE_CONFIGS.map((base) => ({ ...base, verifiers: { reflective: { kind: "reflective" } } }));
  const isValid = (config: object): boolean => schema.safeParse(config).success;

  const configs: object[] = [];
  for (const setting of listExamples(jsonSchema, "")) {
    const index = configs.findIndex((config) => !conflicts(config, setting) && isValid(merge(config, setting)));
    const base = index === -1 ? bases.find((config) => isValid(merge(config, setting))) : configs[index];
    if (!base) throw new Error(`No config accepts ${JSON.stringify(setting)}. Add to BASE_CONFIGS or EXAMPLES.`);
    configs[index === -1 ? configs.length : index] = merge(base, setting);
  }
  return configs;
}

/** Values that fit a JSON schema: one for each key below it, and for each word that a key takes. */
function listExamples(schema: Json, key: string): unknown[] {
  if (key in EXAMPLES) return [EXAMPLES[key]];
  if (key === "tokens" && schema.properties) return [{ good: "+", bad: "-" }];
  if (schema.anyOf) return schema.anyOf.flatMap((option: Json) => listExamples(option, key));
  if (schema.enum) return schema.enum;
  if ("const" in schema) return [schema.const];
  if (schema.properties) {
    const examples = (name: string) => listExamples(schema.properties[name], name);
    const required = Object.fromEntries((schema.required ?? []).map((name: string) => [name, examples(name)[0]]));
    return Object.keys(schema.properties).flatMap((name) =>
      examples(name).map((value) => ({ ...required, [name]: value })),
    );
  }
  switch (schema.type) {
    case "object":
      return listExamples(schema.additionalProperties, "").map((value) => ({ m: value }));
    case "array":
      return listExamples(schema.items, "").map((value) => [value]);
    case "null":
      return [null];
    case "boolean":
      return [true];
    case "integer":
    case "number":
      return [schema.default ?? 1];
    default:
      return [schema.format === "uri" ? URL_EXAMPLE : "m"];
  }
}

function isSection(value: unknown): value is Record<string, unknown> {
  return typeof value === "object" && value !== null && !Array.isArray(value);
}

function conflicts(config: unknown, setting: unknown): boolean {
  if (!isSection(config) || !isSection(setting)) return config !== undefined && !isDeepStrictEqual(config, setting);
  return Object.entries(setting).some(([key, value]) => conflicts(config[key], value));
}

function merge(config: unknown, setting: unknown): Json {
  if (!isSection(config) || !isSection(setting)) return setting;
  const changed = Object.entries(setting).map(([key, value]) => [key, merge(config[key], value)]);
  return { ...config, ...Object.fromEntries(changed) };
}
