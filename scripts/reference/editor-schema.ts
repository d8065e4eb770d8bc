// The JSON Schema for editors. It describes a file as it is written, before src/config/load.ts expands its short forms
// and merges it with the file that it extends. So no key is required, and rules that span several keys are left to spc.
import { LIST_KEYS, QUOTED_NUMBER } from "../../src/config/load.js";
import { FUNCTION_KEYS, matchesKey, SOURCE_KEYS } from "../../src/config/paths.js";
import { describeConfigFile, type JsonSchema, listAlternatives } from "./config-keys.js";

export function buildEditorSchema(): JsonSchema {
  const { $schema, ...root } = describeConfigFile();
  return {
    $schema,
    title: "spc config",
    description: "This schema is generated from src/config by `npm run docs:reference`.",
    ...allowNull(asWritten(root, [])),
  };
}

function asWritten(schema: JsonSchema, path: string[]): JsonSchema {
  if (matchesKey(path, ["experiment.variants.*"])) return { $ref: "#" };
  if (matchesKey(path, ["models.*.extraBody"])) return { description: schema.description, type: "object" };
  return allowShortForms(convertChildren(schema, path), path);
}

function convertChildren(schema: JsonSchema, path: string[]): JsonSchema {
  const { required: _, oneOf: __, ...converted } = schema;
  const { properties, additionalProperties, items } = schema;
  const convertValue = (value: JsonSchema, key: string): JsonSchema => allowNull(asWritten(value, [...path, key]));
  if (properties) {
    const entries = Object.entries(properties).map(([key, value]) => [key, convertValue(value, key)]);
    converted.properties = Object.fromEntries(entries);
  }
  if (additionalProperties) converted.additionalProperties = convertValue(additionalProperties, "*");
  if (items) converted.items = asWritten(items, [...path, "*"]);
  // A verifier that inherits its kind may fit several kinds, which `oneOf` would reject.
  const alternatives = listAlternatives(schema);
  if (alternatives) converted.anyOf = alternatives.map((alternative) => asWritten(alternative, path));
  return converted;
}

function allowShortForms(schema: JsonSchema, path: string[]): JsonSchema {
  if (matchesKey(path, SOURCE_KEYS)) return { ...addTypes(schema, "string", "array"), items: { type: "string" } };
  if (matchesKey(path, FUNCTION_KEYS)) return addTypes(schema, "string");
  if (matchesKey(path, LIST_KEYS)) {
    const { description, default: defaultValue, ...list } = schema;
    return { description, default: defaultValue, anyOf: [list.items!, list] };
  }
  const isNumber = schema.type === "number" || schema.type === "integer";
  if (isNumber && !listChoices(schema)) return { ...addTypes(schema, "string"), pattern: QUOTED_NUMBER.source };
  return schema;
}

/** Null restores a key's default. */
function allowNull(schema: JsonSchema): JsonSchema {
  if (schema.anyOf)
    return { ...schema, anyOf: [...schema.anyOf.filter(({ type }) => type !== "null"), { type: "null" }] };
  if (!schema.type) return schema;
  const { const: _, ...nullable } = addTypes(schema, "null");
  const choices = listChoices(schema);
  return choices ? { ...nullable, enum: [...choices, null] } : nullable;
}

function listChoices(schema: JsonSchema): unknown[] | undefined {
  return schema.const === undefined ? schema.enum : [schema.const];
}

function addTypes(schema: JsonSchema, ...types: string[]): JsonSchema {
  return { ...schema, type: [...new Set([schema.type ?? [], types].flat())] };
}
