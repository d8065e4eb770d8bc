import { isOnHub } from "../../config/paths.js";
import type { Config } from "../../config/schema.js";
import type { DataSource } from "../../data/source.js";
import { type RunBehaviour, withRunDefaults } from "../format/defaults.js";
import type { RunState } from "../format/records.js";

type RunPins = RunBehaviour & Pick<RunState, "readsImages" | "pins">;

/**
 * The config as a run plays it: with the Hub's data sets at the revisions that it began with, and with the text of its
 * files alone if it began without reading images.
 */
export function withRunPins(config: Config, state: RunPins | undefined): Config {
  if (!state) return config;
  const { problems, init, evaluation, promotion } = config;
  const pinned = (name: string): string => state.pins?.[name] ?? name;
  const played = <Source extends DataSource>(source: Source): Source => ({
    ...source,
    file: typeof source.file === "string" ? pinned(source.file) : source.file.map(pinned),
    ...(!state.readsImages && { images: false }),
  });
  const withPinnedFiles = {
    ...config,
    problems: problems && played(problems),
    init: { ...init, data: init.data && played(init.data) },
    evaluation: { ...evaluation, files: evaluation.files.map(played) },
    promotion: { ...promotion, files: promotion.files.map(played) },
  };
  return withRunDefaults(withPinnedFiles, state);
}

/** Each name of a set on the Hub, with its commit: the known one, or else today's. */
export async function pinHubRevisions(
  { problems, init, evaluation, promotion }: Config,
  known: RunPins["pins"],
): Promise<RunPins["pins"]> {
  const sources = [problems, init.data, ...evaluation.files, ...promotion.files];
  const names = sources.flatMap((source) => source?.file ?? []).filter(isOnHub);
  if (names.length === 0) return known;
  const { pinRevision } = await import("../../data/sets/hub.js");
  const pins = { ...known };
  for (const name of names) pins[name] ??= await pinRevision(name);
  return pins;
}
