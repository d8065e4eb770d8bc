import { ByteWriter, parquetWriteRows, type SchemaElement } from "hyparquet-writer";

/** A column's type: text, bytes, a boolean, an image as `{bytes, path}`, a list of one type, or named fields. */
export type ColumnType = "text" | "bytes" | "boolean" | "image" | [ColumnType] | { [field: string]: ColumnType };

export async function encodeParquet(rows: Iterable<object>, columns: Record<string, ColumnType>): Promise<Uint8Array> {
  const fields = Object.entries(columns);
  const schema = [
    { name: "root", num_children: fields.length },
    ...fields.flatMap(([name, shape]) => schemaElements(name, shape)),
  ];
  // Hugging Face's datasets decodes a column as images only when the file says that it is one.
  const images = fields.filter(([, shape]) => Array.isArray(shape) && shape[0] === "image");
  const features = Object.fromEntries(images.map(([name]) => [name, [{ _type: "Image" }]]));
  const writer = new ByteWriter();
  await parquetWriteRows({
    writer,
    rows: rows as Iterable<Record<string, unknown>>,
    columns: fields.map(([name]) => ({ name })),
    schema,
    rowGroupSize: 1000,
    ...(images.length > 0 && {
      rowGroupSize: 100,
      kvMetadata: [{ key: "huggingface", value: JSON.stringify({ info: { features } }) }],
    }),
  });
  return new Uint8Array(writer.getBuffer());
}

function schemaElements(name: string, shape: ColumnType): SchemaElement[] {
  const element = { name, repetition_type: "OPTIONAL" } as const;
  if (shape === "text") return [{ ...element, type: "BYTE_ARRAY", converted_type: "UTF8" }];
  if (shape === "bytes") return [{ ...element, type: "BYTE_ARRAY" }];
  if (shape === "boolean") return [{ ...element, type: "BOOLEAN" }];
  if (shape === "image") return schemaElements(name, { bytes: "bytes", path: "text" });
  if (Array.isArray(shape)) {
    return [
      { ...element, converted_type: "LIST", num_children: 1 },
      { name: "list", repetition_type: "REPEATED", num_children: 1 },
      ...schemaElements("element", shape[0]),
    ];
  }
  const fields = Object.entries(shape);
  return [
    { ...element, num_children: fields.length },
    ...fields.flatMap(([field, inner]) => schemaElements(field, inner)),
  ];
}
