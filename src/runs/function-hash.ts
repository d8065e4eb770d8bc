// What identifies a user's function: its name, its file, and the files beside it that this imports.

import { readFileSync, statSync } from "node:fs";
import { dirname, join } from "node:path";
import { isPassedFunction, parseFunctionName } from "../config/functions.js";
import { digest } from "../statistics/random.js";
import { InputError } from "../system/errors.js";

const PYTHON_IMPORT = /^[ \t]*(?:from[ \t]+([\w.]+)[ \t]+)?import[ \t]+(\([^)]*|.*)/gm;
const RELATIVE_JS_IMPORT = /\b(?:from|import)\s*\(?\s*["'](\.\.?\/[^"'\n]+)["']/g;

/** `key` is where the config names it. */
export function hashFunction(fileAndName: string, key: string): string {
  if (isPassedFunction(fileAndName)) return digest(fileAndName);
  const { file, name } = parseFunctionName(fileAndName);
  if (!isFile(file))
    throw new InputError(`${file} does not exist. Correct ${key}; a path in a config is relative to that file.`);
  const files = new Set([file]);
  const texts: string[] = [];
  for (const one of files) {
    const text = readFileSync(one, "utf8");
    texts.push(text);
    const imported = file.endsWith(".py")
      ? [dirname(file), findPackageRoot(dirname(file))].flatMap((root) => listPythonImports(text, one, root))
      : listJsImports(text, one);
    for (const path of imported.filter(isFile)) files.add(path);
  }
  return digest(name, texts);
}

/** The folder that a package's absolute imports start from. */
function findPackageRoot(folder: string): string {
  return isFile(join(folder, "__init__.py")) && dirname(folder) !== folder ? findPackageRoot(dirname(folder)) : folder;
}

/** Every file that a module's imports could mean, apart from installed packages. */
function listPythonImports(text: string, file: string, root: string): string[] {
  return [...text.matchAll(PYTHON_IMPORT)].flatMap(([, from = "", names]) => {
    const dots = /^\.*/.exec(from)![0].length;
    const start = dots === 0 ? root : join(file, "../".repeat(dots));
    return names!.split(",").flatMap((name) => {
      const parts = `${from}.${/[\w.]+/.exec(name)?.[0] ?? ""}`.split(".").filter(Boolean);
      const modules = parts.map((_, at) => join(start, ...parts.slice(0, at + 1)));
      return modules.flatMap((module) => [`${module}.py`, join(module, "__init__.py")]);
    });
  });
}

function listJsImports(text: string, file: string): string[] {
  return [...text.matchAll(RELATIVE_JS_IMPORT)].map(([, path]) => join(dirname(file), path!));
}

function isFile(path: string): boolean {
  try {
    return statSync(path).isFile();
  } catch {
    return false;
  }
}
