import { asyncBufferFromFile, parquetMetadataAsync, parquetSchema, type SchemaTree } from "hyparquet";
import type { Row } from "../table/table.js";
import { readRowGroup } from "./parquet-pages.js";
import { asJson, decimalText, shortestFloat } from "./typed-values.js";

export async function* batchesIn(path: string): AsyncIterable<Row["value"][]> {
  const file = await asyncBufferFromFile(path);
  const metadata = await parquetMetadataAsync(file);
  const schema = parquetSchema(metadata);
  const scales = stripDecimalTypes(schema);
  const floats = schema.children.filter(({ element }) => element.type === "FLOAT").map(({ element }) => element.name);
  for (const group of metadata.row_groups) {
    for await (const batch of readRowGroup(file, schema, group)) {
      yield batch.map((value) => {
        for (const [name, scale] of scales) value[name] = decimalText(value[name], scale);
        for (const name of floats) value[name] = shortestFloat(value[name]);
        return asJson(value) as Row["value"];
      });
    }
  }
}

/** hyparquet rounds decimals to doubles, so their type is removed and they arrive as integers. Returns the scales. */
function stripDecimalTypes(schema: SchemaTree): Map<string, number> {
  const scales = new Map<string, number>();
  for (const { element } of schema.children) {
    if (element.converted_type !== "DECIMAL") continue;
    scales.set(element.name, element.scale ?? 0);
    element.converted_type = undefined;
    element.logical_type = undefined;
  }
  return scales;
}
