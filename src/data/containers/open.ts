import { InputError } from "../../system/errors.js";
import { type ByteStream, openBytes } from "../bytes.js";
import { decode } from "../encoding.js";
import { peek } from "../peek.js";
import type { SourceFile } from "../source.js";
import type { Table } from "../table/table.js";
import { type BinaryContainer, binaryBatches } from "./binary.js";
import { detectJsonContainer, jsonBatches } from "./json.js";

const HEAD_LENGTH = 60_000;
const BINARY: [signature: string, container: BinaryContainer][] = [
  ["PAR1", "parquet"],
  ["ARROW1", "arrow"],
  ["\xff\xff\xff\xff", "arrow"],
];

/** Opens a file of any container. The caller closes it. */
export async function openTable(sourceFile: SourceFile): Promise<Table & { close(): Promise<void> }> {
  const bytes = await openBytes(sourceFile.file);
  try {
    const table = await detectTable(bytes, sourceFile);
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
async function detectTable(bytes: ByteStream, sourceFile: SourceFile): Promise<Table> {
  const { file } = sourceFile;
  const binary = BINARY.find(([start]) => bytes.signature.startsWith(start))?.[1];
  if (binary) return { container: binary, batches: binaryBatches(file, binary, bytes) };
  if (bytes.signature.includes("\0\0\0\0")) {
    throw new InputError(`${file} is a binary file. Give JSON Lines, JSON, CSV, TSV, Parquet or Arrow.`);
  }
  const { head, all } = await peek(decode(bytes, sourceFile), HEAD_LENGTH);
  const start = head.join("");
  const container = start.trim() === "" ? "json-lines" : detectJsonContainer(start);
  if (container) return { container, batches: jsonBatches(file, container, all) };
  return (await import("./csv.js")).csvTable(sourceFile, start, all);
}
