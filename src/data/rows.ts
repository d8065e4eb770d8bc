import { openTable } from "./containers/open.js";
import { type DataSource, type ReadOptions, resolveSourceFiles, warnOfEmptyFile } from "./source.js";
import { isBadRow, reportBadRow } from "./table/bad-row.js";
import type { Row } from "./table/table.js";

/** The rows of a file as they are stored. CSV cells are text, and so is any number that a double would round. */
export async function* readRows(source: DataSource, options: ReadOptions = {}): AsyncIterable<Row> {
  const sourceFiles = await resolveSourceFiles(source, options);
  for (const sourceFile of sourceFiles) {
    const table = await openTable(sourceFile);
    try {
      let isEmpty = true;
      for await (const batch of table.batches) {
        isEmpty &&= batch.length === 0;
        for (const item of batch) {
          if (isBadRow(item)) reportBadRow(sourceFile, item);
          else yield item;
        }
      }
      if (isEmpty && sourceFiles.length > 1) warnOfEmptyFile(sourceFile);
    } finally {
      await table.close();
    }
  }
}
