// A config before it is checked: plain data from a file or from --set.
import { InputError } from "../system/errors.js";

export type Tree = { [key: string]: unknown };

export function isTree(value: unknown): value is Tree {
  return typeof value === "object" && value !== null && !Array.isArray(value);
}

/** Sections merge key by key. Lists and plain values replace. */
export function merge(base: Tree, changes: Tree): Tree {
  const merged = Object.entries(changes).map(([key, value]) => {
    const old = Object.hasOwn(base, key) ? base[key] : undefined;
    return [key, isTree(old) && isTree(value) ? merge(old, value) : value];
  });
  return { ...base, ...Object.fromEntries(merged) };
}

/** Sets the value at a dotted key. A name that itself holds dots, such as `qwen2.5`, is found if it exists. */
export function assign(tree: Tree, key: string, value: unknown): Tree {
  const step = (node: unknown, parts: string[]): unknown => {
    if (parts.length === 0) return isTree(node) && isTree(value) ? merge(node, value) : value;
    if (Array.isArray(node)) {
      const index = Number(parts[0]);
      if (!(index in node))
        throw new InputError(`--set ${key}: that list has no item ${parts[0]}. Set the whole list.`);
      return node.with(index, step(node[index], parts.slice(1)));
    }
    const section = isTree(node) ? node : {};
    const length = parts.findIndex((_, end) => Object.hasOwn(section, parts.slice(0, end + 1).join("."))) + 1 || 1;
    const name = parts.slice(0, length).join(".");
    return { ...section, [name]: step(Object.hasOwn(section, name) ? section[name] : undefined, parts.slice(length)) };
  };
  return step(tree, key.split(".")) as Tree;
}

/** Rebuilds a tree from the top down. `change` sees each value with its path. */
export function mapTree(tree: Tree, change: (value: unknown, path: string[]) => unknown): Tree {
  const visit = (node: unknown, path: string[]): unknown => {
    const value = change(node, path);
    if (Array.isArray(value)) return value.map((item, index) => visit(item, [...path, String(index)]));
    if (!isTree(value)) return value;
    return Object.fromEntries(Object.entries(value).map(([key, item]) => [key, visit(item, [...path, key])]));
  };
  return visit(tree, []) as Tree;
}

/** Every plain value, with its path. */
export function listLeaves(tree: Tree): [string[], unknown][] {
  const leaves: [string[], unknown][] = [];
  mapTree(tree, (value, path) => {
    if (value !== undefined && !isTree(value) && !Array.isArray(value)) leaves.push([path, value]);
    return value;
  });
  return leaves;
}
