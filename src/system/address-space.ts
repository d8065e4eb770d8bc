import { existsSync, readFileSync } from "node:fs";

const LIMITS_FILE = "/proc/self/limits";

/** As by `ulimit -v`. */
export function isAddressSpaceLimited(): boolean {
  return existsSync(LIMITS_FILE) && /^Max address space\s+\d/m.test(readFileSync(LIMITS_FILE, "utf8"));
}
