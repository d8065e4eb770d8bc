import { InputError } from "../../system/errors.js";
import { type Bytes, openBytes } from "../bytes.js";
import { decode } from "../encoding.js";
import { atLeast, peek } from "../peek.js";
import type { Reading } from "../source.js";
import type { Table } from "../table/table.js";
import { type Binary, binaryTable } from "./binary.js";
import { jsonContainer, jsonTable } from "./json.js";

const HEAD_LENGTH = 60_000;
const BINARY: [signature: string, container: Binary][] = [
  ["PAR1", "parquet"],
  ["ARROW1", "arrow"],
  ["\xff\xff\xff\xff", "arrow"],
];

/** Opens a file of any container. The caller closes it. */
export async function openTable(reading: Reading): Promise<Table & { close(): Promise<void> }> {
  const bytes = await openBytes(reading.file);
  try {
    const table = await tableOf(bytes, reading);
    const close = async (): Promise<void> => {
      await table.batches[Symbol.asyncIterator]().return?.();
      bytes.close();
    };
    return { ...table, close };
  } catch (error) {
    bytes.close();
    throw error;
  }
}

/** The CSV library is loaded only when it is needed, which keeps start-up quick. */
async function tableOf(bytes: Bytes, reading: Reading): Promise<Table> {
  const { file } = reading;
  const binary = BINARY.find(([start]) => bytes.signature.startsWith(start))?.[1];
  if (binary) return binaryTable(file, binary, bytes);
  if (bytes.signature.includes("\0\0\0\0")) {
    throw new InputError(`${file} is a binary file. Give JSON Lines, JSON, CSV, TSV, Parquet or Arrow.`);
  }
  const { head, all } = await peek(decode(bytes, reading), atLeast(HEAD_LENGTH));
  const start = head.join("");
  const container = start.trim() === "" ? "json-lines" : jsonContainer(start);
  return container ? jsonTable(file, container, all) : (await import("./csv.js")).csvTable(reading, start, all);
}
