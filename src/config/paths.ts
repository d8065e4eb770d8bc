import { join } from "node:path";
import { fileURLToPath } from "node:url";

export const PACKAGE_ROOT = fileURLToPath(new URL("../..", import.meta.url));

const SANDBOX = "sandbox:";

export const IMAGE_FOLDER_KEYS = ["data", "problems", "init.data", "evaluation.files.*", "promotion.files.*"].map(
  (key) => `${key}.imageFolder`,
);

/** The config keys that hold a data source. A star stands for any one name or index. */
export const SOURCE_KEYS = ["problems", "init.data", "evaluation.files.*", "promotion.files.*", "hcrs.fitOn"];

/** The config keys that hold a function's settings, or its name alone. */
export const FUNCTION_KEYS = ["grader", "game.rewards"];

/** The keys of one setting in every section that describes a function. */
export function ofFunctions(setting: string): string[] {
  return [...FUNCTION_KEYS, "verifiers.*"].map((key) => `${key}.${setting}`);
}

/** The config keys that name a file. */
export const FILE_KEYS = [
  ...SOURCE_KEYS.flatMap((key) => [`${key}.file`, `${key}.file.*`]),
  ...IMAGE_FOLDER_KEYS,
  "init.rows.*",
  "prompts.*",
  "prm.prompt",
  "training.chatTemplate",
  "training.supervisedRows.*",
  "verifiers.*.preset",
  "verifiers.*.prompt",
  "verifiers.*.prompts.*",
  "verifiers.*.rubrics",
  "steps.prompt",
  ...ofFunctions("function"),
];

/** A name such as `sandbox:solver` stays as it is in a saved config, so that a run outlives the package's location. */
export function isPackaged(path: string): boolean {
  return path.startsWith(SANDBOX);
}

export function isOnHub(path: string): boolean {
  return path.startsWith("hf:");
}

export function locate(path: string): string {
  return isPackaged(path) ? join(PACKAGE_ROOT, "configs", "sandbox", path.slice(SANDBOX.length)) : path;
}

/** Whether a key is one of the dotted patterns, or with `orBelow` lies under one. */
export function matchesKey(parts: readonly string[], patterns: readonly string[], orBelow = false): boolean {
  return patterns.some((pattern) => {
    const wanted = pattern.split(".");
    const fits = orBelow ? parts.length >= wanted.length : parts.length === wanted.length;
    return fits && wanted.every((part, index) => part === "*" || part === parts[index]);
  });
}
