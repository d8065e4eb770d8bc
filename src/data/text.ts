import { readFile } from "node:fs/promises";
import { InputError, messageOf } from "../errors.js";

export async function readText(file: string): Promise<string> {
  const bytes = await readFile(file).catch((error) => {
    throw new InputError(`${file}: ${messageOf(error)}`);
  });
  return new TextDecoder().decode(bytes).replaceAll("\r\n", "\n");
}
