import { writeWhole } from "../../runs/files.js";
import type { RunSnapshot, Snapshot } from "./api.js";
import { evaluationsOf } from "./case-index.js";
import { Catalog, type OpenRun } from "./catalog.js";
import { documentOf } from "./document.js";
import { overviewOf } from "./overview.js";
import { rolloutReader } from "./rollout-texts.js";

/** Writes the dashboard as one file. The runs share `games` places for games, and as many for evaluated cases. */
export async function writeReport(paths: string[], file: string, games: number): Promise<Snapshot> {
  const catalog = new Catalog(paths);
  const runs = catalog.runs.map((run) => ({ ...run, live: false }));
  const readable = runs.filter(({ error }) => error === undefined);
  const contents: RunSnapshot[] = [];
  for (const { name } of readable)
    contents.push(await snapshotOf(name, catalog.open(name), Math.ceil(games / readable.length)));
  const snapshot = { madeAt: new Date().toISOString(), runs, comparison: catalog.comparison, contents };
  writeWhole(file, [documentOf(snapshot)]);
  return snapshot;
}

async function snapshotOf(name: string, run: OpenRun, places: number): Promise<RunSnapshot> {
  const { items, total } = run.games.excerpt(places);
  const rolloutsOf = await rolloutReader(run.folder, run.journal);
  const games: RunSnapshot["games"]["items"] = [];
  for (const game of items) games.push({ game, rollouts: await rolloutsOf(game) });
  const evaluations = evaluationsOf(run.folder).map((verifier, _, all) => ({
    name: verifier,
    ...run.cases(verifier).excerpt(Math.ceil(places / all.length)),
  }));
  return { name, overview: overviewOf(run.folder), games: { items: games, total }, evaluations };
}
