// Several runs side by side: the settings on which they differ, and which of them are seeds of one experiment.

import { basename, relative } from "node:path";
import { type Change, differences, isOperational, type Setup } from "../../config/compatibility.js";
import { type RunFolder, savedConfig } from "../format/folder.js";
import { CURRENT_BEHAVIOUR } from "../format/records.js";
import { type RunLog, readRunLog } from "./log.js";

const SEED_SUFFIX = /(?:^|\/)seed--?\d+$/;
const NAMES_IN_A_GROUP = 3;

export interface Comparison {
  /** `group` is shared by the runs that differ in their seed alone. `settings` holds the keys on which runs differ. */
  runs: (RunLog & { name: string; group: string; settings: Record<string, unknown> })[];
}

export function compareRuns(folders: RunFolder[]): Comparison {
  const states = folders.map((folder) => folder.readState());
  const setups = states.map((state, index): Setup => {
    // The rules that a run began with count as settings, since they shape its games.
    const rules = Object.fromEntries(Object.keys(CURRENT_BEHAVIOUR).map((key) => [key, key in state]));
    return { config: Object.assign(savedConfig(folders[index]!, state), { rules }), inputs: state.setup.inputs };
  });
  const root = commonFolder(folders.map(({ path }) => path));
  const names = folders.map(({ path }) => relative(root, path));
  const settings = listSettings(setups);
  const groups = groupSeeds(setups);
  const runs = folders.map((folder, index) => ({
    name: names[index]!,
    group: nameGroup(groups.find((members) => members.includes(index))!, names, basename(root)),
    settings: settings[index]!,
    ...readRunLog(folder),
  }));
  return { runs };
}

/** A file whose content differs is shown by the start of its hash too, since its name may be the same. */
function listSettings(setups: Setup[]): Record<string, unknown>[] {
  const configs = setups.map(({ config }) => ({ config, inputs: {} }));
  const changes = configs.map((one) => differences(configs[0]!, one));
  const first = Object.fromEntries(changes.flat().map(({ key, before }) => [key, before ?? null]));
  const edited = setups.flatMap((setup) => differences(setups[0]!, setup)).filter(({ content }) => content);
  return setups.map(({ inputs }, index) => {
    const own = { ...first, ...Object.fromEntries(changes[index]!.map(({ key, after }) => [key, after ?? null])) };
    for (const { key } of edited) own[`${key} (content)`] = inputs[key]?.slice(0, 8) ?? null;
    return own;
  });
}

/** Lists of indexes, none with one seed twice. A run that fits several joins the one whose settings are most like its own. */
function groupSeeds(setups: Setup[]): number[][] {
  const groups: number[][] = [];
  for (const [index, setup] of setups.entries()) {
    const changesFrom = ([first]: number[]): Change[] => differences(setups[first!]!, setup);
    const [group] = groups
      .filter((members) => members.every((member) => setups[member]!.config.seed !== setup.config.seed))
      .filter((members) => changesFrom(members).every((change) => change.key === "seed" || isOperational(change)))
      .sort((a, b) => changesFrom(a).length - changesFrom(b).length);
    if (group) group.push(index);
    else groups.push([index]);
  }
  return groups;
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
