import { openTable } from "./containers/open.js";
import { type DataSource, type ReadOptions, resolveSourceFiles } from "./source.js";
import { isBadRow, reportBadRow } from "./table/bad-row.js";
import type { Row } from "./table/table.js";

/** The rows of a file as they are stored. CSV cells are text, and so is any number that a double would round. */
export async function* readRows(source: DataSource, options: ReadOptions = {}): AsyncIterable<Row> {
  for (const sourceFile of await resolveSourceFiles(source, options)) {
    const table = await openTable(sourceFile);
    try {
      for await (const batch of table.batches) {
        for (const item of batch) {
          if (isBadRow(item)) reportBadRow(sourceFile, item);
          else yield item;
        }
      }
    } finally {
      await table.close();
    }
  }
}
