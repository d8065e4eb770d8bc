import { createReadStream } from "node:fs";
import { createInterface } from "node:readline";
import { createGunzip } from "node:zlib";

export async function* readRows(source: {
  file: string;
}): AsyncIterable<{ row: number; value: Record<string, unknown> }> {
  const bytes = createReadStream(source.file);
  let row = 0;
  for await (const line of createInterface(source.file.endsWith(".gz") ? bytes.pipe(createGunzip()) : bytes)) {
    row++;
    if (line.trim()) yield { row, value: JSON.parse(line) };
  }
}
