// Which of a folder's files hold data, and which split each belongs to, by the names that Hugging Face gives them.
import { basename } from "node:path";
import { groupBy } from "../../system/lists.js";

const DATA = /\.(jsonl?|ndjson|csv|tsv|parquet|arrow|feather)(?:\.(?:gz|zstd?))?$/i;
const METADATA = /^(?:state|config|metadata|dataset_(?:dict|infos?))\.json$|^cache-.*\.arrow$/;
const SHARD = /-(\d{5})-of-(\d{5})(?:-[0-9a-f]+)?(?=\.[^/]+$)/;
const SPLIT_WORD = /(?:^|[-._ \d/])(train|test|val(?:id)?|dev|eval)(?:ing|ation|uation)?(?=[-._ \d/])/gi;

/** The data files among some paths. Where they are of several kinds, those of the most common. */
export function dataFilesAmong(paths: readonly string[]): string[] {
  const files = paths.filter((path) => DATA.test(path) && !METADATA.test(basename(path)) && !/(?:^|\/)\./.test(path));
  const kinds = groupBy(files, (path) =>
    DATA.exec(path)![1]!
      .toLowerCase()
      .replace(/.*json.*/, "json"),
  );
  return [...kinds.values()].sort((a, b) => b.length - a.length)[0] ?? [];
}

/** A file whose path names no split goes to `train`, or to `other` if some paths do name one. */
export function bySplit(paths: readonly string[]): Map<string, string[]> {
  const unnamed = paths.some(detectSplit) ? "other" : "train";
  return groupBy(paths, (path) => detectSplit(path) ?? unnamed);
}

function detectSplit(path: string): string | undefined {
  const pushed = /(?:^|\/)(?!(?:data|part|shard)-)(\w+)-\d{5}-of-\d{5}[^/]*$/.exec(path)?.[1];
  const word = [...path.matchAll(SPLIT_WORD)].at(-1)?.[1]?.toLowerCase();
  return pushed ?? (word === "eval" ? "test" : word?.replace(/^(?:val(?:id)?|dev)$/, "validation"));
}

export function isShard(path: string): boolean {
  return SHARD.test(path);
}

/** A shard's path without its number, which it shares with the others of its set. */
export function withoutShardNumber(path: string): string {
  return path.replace(SHARD, "");
}

/** A warning if the paths include only some of a set's shards. */
export function missingShardsWarning(paths: readonly string[]): string | undefined {
  for (const [first, ...others] of groupBy(paths, withoutShardNumber).values()) {
    const wanted = Number(SHARD.exec(first!)?.[2] ?? 0);
    if (others.length + 1 < wanted)
      return `Only ${others.length + 1} of ${wanted} shards ${others.length > 0 ? "are" : "is"} read. To read all, name '${first!.replace(SHARD, "-*")}'.`;
  }
  return undefined;
}

/** `part-2` comes before `part-10`. */
export function sortNaturally(paths: readonly string[]): string[] {
  return paths.toSorted(new Intl.Collator("en", { numeric: true }).compare);
}
