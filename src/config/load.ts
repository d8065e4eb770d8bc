import { existsSync } from "node:fs";
import { homedir } from "node:os";
import { dirname, join, resolve } from "node:path";
import { parseDocument } from "yaml";
import { errorMessage, InputError } from "../system/errors.js";
import { isPassedFunction } from "./functions.js";
import {
  FILE_KEYS,
  FUNCTION_KEYS,
  isOnHub,
  isPackaged,
  matchesKey,
  ofFunctions,
  PACKAGE_ROOT,
  SOURCE_KEYS,
} from "./paths.js";
import { isPresetFile } from "./presets.js";
import { type Config, configSchema } from "./schema.js";
import { parse } from "./section.js";
import { serviceNamed } from "./services.js";
import { assign, isTree, mapTree, merge, type Tree } from "./tree.js";

export const SANDBOX_CONFIG = join(PACKAGE_ROOT, "configs", "sandbox.yaml");

const MAX_EXTENDS = 16;
export const QUOTED_NUMBER = /^[-+]?[\d.]+(?:[eE][-+]?\d+)?$/;
/** These lists may be given as one value. */
export const LIST_KEYS = [
  "models.*.url",
  "models.*.omit",
  "models.*.identity",
  "roles.solvers",
  "evaluation.files",
  "promotion.files",
  "verifiers.*.solvers",
  "verifiers.*.modules",
];
/** These name a file when one is there, and else a hub model or a program on the PATH. */
const MAYBE_FILES = [
  "models.*.checkpoint",
  "trainer.python",
  "trainer.command.*",
  "models.*.command.*",
  ...ofFunctions("python"),
];

/** Reads a YAML or JSON file with the files that it `extends`. Its paths become absolute. */
export async function readConfigTree(file: string, read: (file: string) => Promise<string>, depth = 0): Promise<Tree> {
  const value = parseYaml(asPasted(await read(file)), file) ?? {};
  if (!isTree(value)) throw new InputError(`${file}: a config is a set of keys, such as "problems: train.jsonl".`);
  const { extends: parent, ...own } = value;
  const tree = normaliseWithVariants(own, dirname(resolve(file)));
  if (parent === undefined) return tree;
  if (typeof parent !== "string") throw new InputError(`${file}: extends takes one file, or the word sandbox.`);
  if (depth === MAX_EXTENDS)
    throw new InputError(`${file}: extends goes over ${MAX_EXTENDS} files deep. Is it a loop?`);
  const parentFile = parent === "sandbox" ? SANDBOX_CONFIG : resolve(dirname(file), parent);
  return override(await readConfigTree(parentFile, read, depth + 1), tree);
}

/** Applies `key.path=value` settings. A value is YAML, and a path is relative to `folder`. */
export function applySettings(tree: Tree, settings: readonly string[], folder = process.cwd()): Tree {
  const setsEpochs = settings.some((setting) => /^training(?:\.epochs=|=.*\bepochs\b)/s.test(setting));
  return settings.reduce(
    (before, setting) => {
      const [, key, text] = /^([^=\s]+)=(.*)$/s.exec(setting) ?? [];
      if (key === undefined || text === undefined) {
        throw new InputError("--set takes key.path=value, such as --set game.rollouts=16.");
      }
      return withValue(before, key, text === "-" ? text : parseYaml(text, `--set ${key}`), folder);
    },
    setsEpochs ? withoutCriticEpochs(tree) : tree,
  );
}

function withValue(tree: Tree, key: string, value: unknown, folder: string): Tree {
  const path = key.split(".");
  // A column may be called `1` or `true`, and is still a name.
  const typed = path.at(-2) === "fields" && value !== null ? String(value) : value;
  // Whatever is absolute already stays as it is, so only the new value changes.
  return normalise(assign(tree, key, expandShortForm(typed, path)), folder, path);
}

export function parseConfig(tree: Tree, where: string): Config {
  const filled = withoutEmptyKeys(tree);
  // A number in quotes is a number, where the schema wants one.
  const issues = configSchema.safeParse(filled).error?.issues ?? [];
  const numeric = issues.flatMap((issue) =>
    issue.code === "invalid_type" && issue.expected === "number" ? issue.path.join(".") : [],
  );
  const unquote = (value: unknown, path: string[]): unknown =>
    typeof value === "string" && QUOTED_NUMBER.test(value) && numeric.includes(path.join(".")) ? Number(value) : value;
  return parse(configSchema, mapTree(filled, unquote), where);
}

/** A model that is defined again is replaced, so that an endpoint does not inherit an embedded model's checkpoint. */
export function override(base: Tree, changes: Tree): Tree {
  const setsEpochs = isTree(changes.training) && "epochs" in changes.training;
  const merged = merge(setsEpochs ? withoutCriticEpochs(base) : base, changes);
  if (!isTree(changes.models) || !isTree(merged.models)) return merged;
  const hasUrl = (name: string): boolean => "url" in Object((merged.models as Tree)[name]);
  const whole = Object.entries(changes.models).filter(
    ([name, model]) =>
      isTree(model) &&
      "model" in model &&
      ("url" in model || "replicas" in model || (serviceNamed(model.server) && !hasUrl(name))),
  );
  return { ...merged, models: { ...merged.models, ...Object.fromEntries(whole) } };
}

/** Whoever sets `training.epochs` means both players, so an inherited exception for the critic must not outlast it. */
function withoutCriticEpochs(tree: Tree): Tree {
  if (!isTree(tree.training)) return tree;
  const { criticEpochs: _, ...training } = tree.training;
  return { ...tree, training };
}

function normaliseWithVariants(tree: Tree, folder: string): Tree {
  return mapTree(normalise(tree, folder), (value, path) =>
    matchesKey(path, ["experiment.variants.*"]) && isTree(value) ? normalise(value, folder) : value,
  );
}

/** Expands the short forms, and makes the paths at or below `under` absolute. */
function normalise(tree: Tree, folder: string, under: string[] = []): Tree {
  const inScope = (path: string[]): boolean =>
    `${path.join(".")}.`.startsWith(under.map((part) => `${part}.`).join(""));
  return mapTree(tree, (value, path) => {
    if (matchesKey(path, LIST_KEYS) && (typeof value === "string" || isTree(value))) return [value];
    if (!inScope(path)) return value;
    const expanded = expandShortForm(value, path);
    if (typeof value !== "string" || expanded !== value) return expanded;
    if (isPackaged(value) || isOnHub(value) || isPassedFunction(value) || value === "" || value === "-") return value;
    if (matchesKey(path, ["verifiers.*.preset"]) && !isPresetFile(value)) return value;
    const absolute = resolve(folder, value.replace(/^~(?=\/)/, homedir()));
    if (matchesKey(path, FILE_KEYS)) return absolute;
    if (!matchesKey(path, MAYBE_FILES)) return value;
    return /^(?:\.\.?|~)\//.test(value) || (isFolderOrPath(value, path) && existsSync(absolute)) ? absolute : value;
  });
}

/** A data source may be given by its files alone, and a function by its name. */
function expandShortForm(value: unknown, path: string[]): unknown {
  if (matchesKey(path, SOURCE_KEYS) && (typeof value === "string" || Array.isArray(value))) return { file: value };
  return matchesKey(path, FUNCTION_KEYS) && typeof value === "string" ? { function: value } : value;
}

/** A bare word in a command is a program or an argument, even if a file has that name. */
function isFolderOrPath(value: string, path: string[]): boolean {
  return path.at(-1) === "checkpoint" || value.includes("/");
}

/** `key:` with nothing after it, or `--set key=null`, means the default, except where null is itself a setting. */
function withoutEmptyKeys(tree: Tree): Tree {
  return mapTree(tree, (value, path) => {
    if (!isTree(value) || matchesKey(path, ["models.*.extraBody"], true)) return value;
    const kept = Object.entries(value).filter(
      ([key, item]) => item !== null || [...path, key].join(".") === "training.clip",
    );
    return Object.fromEntries(kept);
  });
}

/** Undoes what copying from a web page or a chat does. Line numbers stay as they were. */
function asPasted(text: string): string {
  return text.replace(/^```\w* *$/gm, "").replaceAll("\u00a0", " ");
}

/** Errors give the line but do not quote it, since it might hold a secret. */
export function parseYaml(text: string, where: string): unknown {
  const document = parseDocument(text, { prettyErrors: false, merge: true, logLevel: "silent" });
  const [error] = document.errors;
  if (error) {
    const line = text.slice(0, error.pos[0]).split("\n").length;
    throw new InputError(`${where}, line ${line}: not valid YAML or JSON. ${error.message}.`);
  }
  try {
    // The round trip refuses an alias that holds itself.
    return JSON.parse(JSON.stringify(document.toJS()));
  } catch (cause) {
    throw new InputError(`${where}: its aliases cannot be expanded: ${errorMessage(cause).split("\n")[0]}.`);
  }
}
