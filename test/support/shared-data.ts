import { existsSync } from "node:fs";
import { join } from "node:path";
import type { TestContext } from "vitest";

/** A public data file under SPC_TEST_DATA. Without the variable the test is skipped. */
export function sharedFile(context: TestContext, name: string): string {
  const folder = process.env.SPC_TEST_DATA;
  if (!folder) context.skip("needs the public data files: set SPC_TEST_DATA to their folder");
  const file = join(folder, name);
  if (!existsSync(file)) throw new Error(`SPC_TEST_DATA has no ${name}`);
  return file;
}
