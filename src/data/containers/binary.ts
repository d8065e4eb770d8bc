// Parquet and Arrow are decoded in a process of their own. A damaged length can make a decoder ask for more memory than
// there is, which ends its process with no error to catch.
import { fork } from "node:child_process";
import { on } from "node:events";
import { mkdtempSync, rmSync } from "node:fs";
import { writeFile } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join, resolve } from "node:path";
import { PACKAGE_ROOT } from "../../config/paths.js";
import { InputError } from "../../system/errors.js";
import { onExit } from "../../system/on-exit.js";
import type { ByteStream } from "../bytes.js";
import type { Batches, Row } from "../table/table.js";

export type BinaryContainer = "parquet" | "arrow";

/** What the decoder sends. Each message to it lets it send one more batch. */
export type DecoderMessage = { values: Row["value"][] } | { failure: string } | { isDone: true };

const DECODER = join(PACKAGE_ROOT, "dist/data/containers/decoder.js");
const NAMES = { parquet: "Parquet", arrow: "Arrow" };

/** A pipe or a compressed file is copied first, since the decoders read at any offset. */
export async function* binaryBatches(file: string, container: BinaryContainer, bytes: ByteStream): Batches {
  if (bytes.isSeekable) return yield* decodeFile(file, container, file);
  const folder = mkdtempSync(join(tmpdir(), `spc-${container}-`));
  const remove = (): void => rmSync(folder, { recursive: true, force: true });
  const cancelCleanUp = onExit(remove);
  try {
    await writeFile(join(folder, "data"), bytes.chunks);
    yield* decodeFile(file, container, join(folder, "data"));
  } finally {
    cancelCleanUp();
    remove();
  }
}

async function* decodeFile(file: string, container: BinaryContainer, path: string): Batches {
  const decoder = fork(DECODER, [container, resolve(path)], {
    execArgv: ["--max-old-space-size=2048"],
    serialization: "advanced",
    stdio: ["ignore", "ignore", "ignore", "ipc"],
  });
  const ended = new AbortController();
  decoder.once("disconnect", () => ended.abort());
  let row = 0;
  let failure = "its decoder gave up";
  try {
    for await (const [message] of on(decoder, "message", { signal: ended.signal }) as AsyncIterable<[DecoderMessage]>) {
      if ("isDone" in message) return;
      if ("failure" in message) {
        failure = message.failure;
        break;
      }
      decoder.send("more", () => {});
      yield message.values.map((value) => ({ row: ++row, value }));
    }
  } catch (error) {
    if (!ended.signal.aborted) throw error;
  } finally {
    decoder.kill("SIGKILL");
  }
  throw new InputError(
    `${file}: cannot read it as ${NAMES[container]}${row > 0 ? ` after row ${row}` : ""} (${failure}). Is it damaged, or was its download cut short?`,
  );
}
