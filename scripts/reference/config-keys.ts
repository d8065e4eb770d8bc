// The keys of a config file as plain data, from which the editor's schema and the reference page are both made.
import { z } from "zod";
import { experimentSchema } from "../../src/config/experiment.js";
import { configSchema } from "../../src/config/schema.js";

/** The part of JSON Schema that zod writes for a config. */
export interface JsonSchema {
  $schema?: string;
  $ref?: string;
  title?: string;
  description?: string;
  default?: unknown;
  type?: string | string[];
  const?: unknown;
  enum?: unknown[];
  anyOf?: JsonSchema[];
  oneOf?: JsonSchema[];
  properties?: Record<string, JsonSchema>;
  required?: string[];
  additionalProperties?: JsonSchema | false;
  items?: JsonSchema;
  pattern?: string;
  minimum?: number;
  exclusiveMinimum?: number;
  maximum?: number;
}

/** The loader reads this key before the schema is applied. */
const extendsSchema = z
  .string()
  .optional()
  .describe(
    "The config starts from this other file, or from the built-in sandbox with the word `sandbox`. Sections merge key by key, while lists and a model that is defined again in full replace the inherited ones.",
  );

export function describeConfigFile(): JsonSchema {
  return describeSettings({
    extends: extendsSchema,
    ...configSchema.shape,
    experiment: experimentSchema.shape.experiment.optional(),
  });
}

export function describeSettings(shape: z.ZodRawShape): JsonSchema {
  const { definitions: _, ...schema } = z.toJSONSchema(z.strictObject(shape), {
    io: "input",
    target: "draft-7",
    override({ zodSchema, jsonSchema }) {
      const { def } = zodSchema._zod;
      if (def.type === "string" && def.coerce) jsonSchema.type = ["string", "number", "boolean"];
      // zod gives every integer these bounds.
      if (jsonSchema.minimum === Number.MIN_SAFE_INTEGER) delete jsonSchema.minimum;
      if (jsonSchema.maximum === Number.MAX_SAFE_INTEGER) delete jsonSchema.maximum;
    },
  });
  return schema as JsonSchema;
}

export function listAlternatives(schema: JsonSchema): JsonSchema[] | undefined {
  return schema.anyOf ?? schema.oneOf;
}
