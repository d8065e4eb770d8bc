// How a data set on the Hugging Face Hub is named, and which of its files a name means.
import { posix } from "node:path";
import picomatch from "picomatch";
import { z } from "zod";
import { InputError } from "../../system/errors.js";
import { bySplit, dataFilesAmong, sortNaturally } from "./splits.js";

const NAME = /^hf:(?:\/\/datasets\/)?(\w[\w.-]*\/\w[\w.-]*)(?:@(refs\/\w+\/\w+|\w[\w.-]*))?((?::[^:/]+){0,2}|\/.+)$/;

export interface HubName {
  repository: string;
  revision: string;
  /** Nothing, `:SPLIT`, `:CONFIG`, `:CONFIG:SPLIT` or `/GLOB`. */
  part: string;
}

const patterns = z.union([z.string(), z.array(z.string())]);
const configsSchema = z.array(
  z.object({
    config_name: z.coerce.string(),
    default: z.boolean().optional(),
    data_dir: z.string().optional(),
    data_files: z.union([patterns, z.array(z.object({ split: z.coerce.string(), path: patterns }))]).optional(),
  }),
);

type Config = z.output<typeof configsSchema>[number];

/** One revision of a data set. `configs` is as its card has them. */
export interface Listing {
  commit: string;
  paths: string[];
  configs?: unknown;
}

export function parseHubName(name: string): HubName {
  const [, repository, revision = "main", part = ""] = NAME.exec(name) ?? [];
  if (repository) return { repository, revision, part };
  throw new InputError(
    `${name} names no data set. Write hf:OWNER/NAME:CONFIG:SPLIT, such as hf:openai/gsm8k:main:test.`,
  );
}

/** A config or a split may be left out where there is no choice. */
export function selectPaths(name: string, listing: Listing): string[] {
  const { part } = parseHubName(name);
  const whole = name.slice(0, name.length - part.length);
  const choices = part.startsWith("/") ? [] : listChoices(listing);
  const wanted = part.split(":").slice(1);
  const fitting = choices.filter(({ config, split }) =>
    wanted.length === 2
      ? config === wanted[0] && split === wanted[1]
      : wanted.every((word) => [config, split].includes(word)),
  );
  const usual = fitting.some(({ isDefault }) => isDefault) ? fitting.filter(({ isDefault }) => isDefault) : fitting;
  const paths = part.startsWith("/") ? matching(listing.paths, [part.slice(1)]) : usual.length === 1 && usual[0]!.paths;
  if (paths && paths.length > 0) return paths;
  if (paths || choices.length === 0)
    throw new InputError(
      `${name} has no data files. For a set that a script builds, try ${whole.replace(/@.*/, "")}@refs/convert/parquet.`,
    );
  const names = (usual.length > 0 ? usual : choices).map(({ config, split }) => `${whole}:${config}:${split}`);
  throw new InputError(
    `${name} ${usual.length > 0 ? "has several configs or splits" : "has no such config or split"}. Name one: ${names.slice(0, 12).join(", ")}${names.length > 12 ? ", …" : "."}`,
  );
}

function listChoices(listing: Listing): { config: string; split: string; isDefault: boolean; paths: string[] }[] {
  const declared = configsSchema.safeParse(listing.configs).data ?? [];
  return (declared.length > 0 ? declared : inferConfigs(listing.paths)).flatMap((config) =>
    listSplits(config, listing.paths).map(([split, paths]) => ({
      config: config.config_name,
      split,
      isDefault: config.default ?? config.config_name === "default",
      paths,
    })),
  );
}

/** The Hub's own Parquet copies lie in CONFIG/SPLIT/0000.parquet. Any other set without a card has one config. */
function inferConfigs(paths: string[]): Config[] {
  const folders = dataFilesAmong(paths).map((path) => /^([^/]+)\/[^/]+\/\d{4}\.parquet$/.exec(path)?.[1]);
  if (folders.includes(undefined)) return [{ config_name: "default" }];
  return [...new Set(folders)].map((folder) => ({ config_name: folder!, data_dir: folder }));
}

function listSplits({ data_dir: folder = ".", data_files: files }: Config, paths: string[]): [string, string[]][] {
  const inFolder = (glob: string): string => posix.join(folder, glob);
  const within = (globs: string | string[]): string[] => matching(paths, [globs].flat().map(inFolder));
  if (files === undefined) {
    const start = posix.join(folder, "/").replace(/^\.\/$/, "");
    const splits = bySplit(dataFilesAmong(within("**")).map((path) => path.slice(start.length)));
    return [...splits].map(([split, own]) => [split, own.map((path) => start + path)]);
  }
  const parts = [files].flat();
  if (parts.every((part) => typeof part === "string")) return [["train", within(parts)]];
  return parts.flatMap((part): [string, string[]][] =>
    typeof part === "string" ? [] : [[part.split, within(part.path)]],
  );
}

function matching(paths: string[], globs: string[]): string[] {
  const isMatch = picomatch(globs);
  return sortNaturally(paths.filter((path) => isMatch(path) && !/(?:^|\/)README\.md$/.test(path)));
}
