// The process that `binary.ts` starts. Its arguments are a container and a file.
import { on } from "node:events";
import { errorMessage } from "../../system/errors.js";
import type { DecoderMessage } from "./binary.js";

const [container, path] = process.argv.slice(2);
const send = (message: DecoderMessage): void => void process.send!(message);
const requests = on(process, "message");
process.on("disconnect", () => process.exit());

try {
  const { batchesIn } = await (container === "parquet" ? import("./parquet.js") : import("./arrow.js"));
  for await (const values of batchesIn(path!)) {
    send({ values });
    await requests.next();
  }
  send({ isDone: true });
} catch (error) {
  send({ failure: errorMessage(error) });
}
