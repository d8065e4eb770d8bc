// A table with a row for each config key.
import { stringify } from "yaml";
import { LIST_KEYS } from "../../src/config/load.js";
import { FUNCTION_KEYS, matchesKey, SOURCE_KEYS } from "../../src/config/paths.js";
import { type JsonSchema, listAlternatives } from "./config-keys.js";
import { code, linkToHeading, table } from "./markdown.js";
import { findSharedGroup, isInGroup, type SharedGroup } from "./shared-groups.js";

const LONGEST_DEFAULT = 40;

export interface Key {
  path: string[];
  schema: JsonSchema;
  required: boolean;
}

/** The section that a value is, or that each of its items is. */
export function findSection(schema: JsonSchema): JsonSchema | undefined {
  return [schema, schema.items, ...(schema.anyOf ?? [])].find((candidate) => candidate?.properties);
}

/** The keys below a section at any depth, apart from those that a shared group lists. */
export function listKeys(section: JsonSchema, parent: string[], group?: SharedGroup): Key[] {
  return Object.entries(section.properties ?? {}).flatMap(([name, schema]) => {
    if (group && isInGroup(group, name, schema)) return [];
    const key = { path: [...parent, name], schema, required: section.required?.includes(name) ?? false };
    const inner = findSection(schema);
    return inner ? [key, ...listKeys(inner, key.path, findSharedGroup(inner))] : [key];
  });
}

/** The keys named in `bold` are set in bold type. */
export function renderKeyTable(keys: Key[], bold: string[] = []): string {
  const rows = keys.map((key) => {
    const name = key.path.join(".");
    const description = [key.schema.description, ...mentionSharedGroup(findSection(key.schema))].join(" ");
    return [bold.includes(name) ? `**${code(name)}**` : code(name), formatType(key), formatDefault(key), description];
  });
  return table(["key", "type", "default", "description"], rows);
}

export function mentionSharedGroup(section: JsonSchema | undefined): string[] {
  const group = findSharedGroup(section);
  return group ? [`See also ${linkToHeading(group.title)}.`] : [];
}

function formatType({ path, schema }: Key): string {
  if (matchesKey(path, SOURCE_KEYS)) return "data source";
  if (matchesKey([...path, "*"], SOURCE_KEYS)) return "data source, or a list of them";
  if (matchesKey(path, FUNCTION_KEYS)) return "function";
  if (matchesKey(path, LIST_KEYS)) return `${formatValueType(schema.items!)}, or a list of them`;
  return formatValueType(schema);
}

function formatValueType(schema: JsonSchema): string {
  const alternatives = listAlternatives(schema)?.filter(({ type }) => type !== "null");
  if (alternatives) return alternatives.map(formatValueType).join(" or ");
  const choices = schema.const === undefined ? schema.enum : [schema.const];
  if (choices) return choices.map((choice) => code(String(choice))).join(", ");
  const [type = "any"] = [schema.type].flat();
  if (type === "array") return `list of ${formatValueType(schema.items!)}s`;
  if (type === "object") return schema.properties ? "section" : "map";
  return `${type}${formatRange(schema)}`;
}

function formatRange({ minimum, exclusiveMinimum, maximum }: JsonSchema): string {
  if (minimum !== undefined) return maximum === undefined ? ` ≥ ${minimum}` : `, ${minimum} to ${maximum}`;
  if (exclusiveMinimum === undefined) return "";
  return ` > ${exclusiveMinimum}${maximum === undefined ? "" : `, up to ${maximum}`}`;
}

function formatDefault({ schema, required }: Key): string {
  if (required) return "required";
  const value = schema.default;
  if (value == null || (typeof value === "object" && Object.keys(value).length === 0)) return "";
  if (typeof value === "number" && value > 0 && value < 0.001) return code(value.toExponential());
  const text = stringify(value, { collectionStyle: "flow" }).trim();
  return text.length > LONGEST_DEFAULT ? "built in" : code(text);
}
