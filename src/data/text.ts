import { InputError } from "../system/errors.js";
import { openBytes } from "./bytes.js";
import { decode } from "./encoding.js";
import type { ReadOptions } from "./source.js";
import { MAX_ROW_LENGTH, MAX_ROW_LENGTH_TEXT } from "./table/table.js";

/** Reads a small text file, such as a config or a prompt, however it was saved. Lines end in "\n". */
export async function readText(file: string, { warn = console.warn }: Pick<ReadOptions, "warn"> = {}): Promise<string> {
  const bytes = await openBytes(file);
  try {
    let text = "";
    for await (const chunk of decode(bytes, { file, warn })) {
      text += chunk;
      if (text.length > MAX_ROW_LENGTH)
        throw new InputError(`${file} has over ${MAX_ROW_LENGTH_TEXT}. Is it the right file?`);
    }
    return text.normalize();
  } finally {
    bytes.close();
  }
}
