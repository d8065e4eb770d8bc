// Several runs side by side: the settings on which they differ, and which of them are seeds of one experiment.

import { basename, relative } from "node:path";
import { differences, isOperational, type Setup } from "../../config/compatibility.js";
import { groupBy } from "../../system/lists.js";
import { type RunFolder, savedConfig } from "../format/folder.js";
import { type RunLog, readRunLog } from "./log.js";

const SEED_SUFFIX = /(?:^|\/)seed--?\d+$/;
const NAMES_IN_A_GROUP = 3;

export interface Comparison {
  /** `group` is shared by the runs that differ in their seed alone. `settings` holds the keys on which runs differ. */
  runs: (RunLog & { name: string; group: string; settings: Record<string, unknown> })[];
}

export function compareRuns(folders: RunFolder[]): Comparison {
  const setups = folders.map((folder): Setup => {
    const state = folder.readState();
    return { config: savedConfig(folder, state), inputs: state.setup.inputs };
  });
  const root = commonFolder(folders.map(({ path }) => path));
  const names = folders.map(({ path }) => relative(root, path));
  const settings = listSettings(setups);
  const groups = groupSeeds(setups, settings);
  const runs = folders.map((folder, index) => ({
    name: names[index]!,
    group: nameGroup(groups.find((members) => members.includes(index))!, names, basename(root)),
    settings: settings[index]!,
    ...readRunLog(folder),
  }));
  return { runs };
}

/** A file that has one name and another content in two runs is shown with the start of its hash. */
function listSettings(setups: Setup[]): Record<string, unknown>[] {
  const configs = setups.map(({ config }) => ({ config, inputs: {} }));
  const changes = configs.map((one) => differences(configs[0]!, one));
  const first = Object.fromEntries(changes.flat().map(({ key, before }) => [key, before ?? null]));
  const edited = setups.flatMap((setup) => differences(setups[0]!, setup)).filter(({ content }) => content);
  return setups.map(({ inputs }, index) => {
    const own = { ...first, ...Object.fromEntries(changes[index]!.map(({ key, after }) => [key, after ?? null])) };
    for (const key of new Set(edited.map((change) => change.key))) {
      const isNamedAlike = !(key in first) || changes.filter((all) => all.every((one) => one.key !== key)).length > 1;
      if (isNamedAlike) own[`${key} (content)`] = inputs[key]?.slice(0, 8) ?? null;
    }
    return own;
  });
}

/** Lists of indexes. Runs with one seed are no seeds of each other, so among those every setting counts. */
function groupSeeds(setups: Setup[], settings: Record<string, unknown>[]): number[][] {
  const isSameExperiment = (one: Setup, other: Setup): boolean =>
    differences(one, other).every((change) => change.key === "seed" || isOperational(change));
  const experiments = groupBy(setups.keys(), (index) =>
    setups.findIndex((one) => isSameExperiment(one, setups[index]!)),
  );
  return [...experiments.values()].flatMap((members) => {
    if (new Set(members.map((index) => setups[index]!.config.seed)).size === members.length) return [members];
    return [...groupBy(members, (index) => JSON.stringify({ ...settings[index], seed: undefined })).values()];
  });
}

/** After the folder that holds these seeds and no others, or else after its runs. */
function nameGroup(members: number[], names: string[], root: string): string {
  const stems = names.map((name) => name.replace(SEED_SUFFIX, "") || root);
  const stem = stems[members[0]!]!;
  if (stems.every((other, index) => (other === stem) === members.includes(index))) return stem;
  const listed = members.slice(0, NAMES_IN_A_GROUP).map((index) => names[index]);
  return listed.join(" + ") + (members.length > listed.length ? ` + ${members.length - listed.length} more` : "");
}

/** The deepest folder that holds all of these. */
function commonFolder(paths: string[]): string {
  const parts = paths[0]!.split("/").slice(0, -1);
  while (!paths.every((path) => path.startsWith(`${parts.join("/")}/`))) parts.pop();
  return parts.join("/") || "/";
}
