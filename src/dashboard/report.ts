import { writeOutput } from "../system/output.js";
import type { RunSnapshot, Snapshot } from "./api.js";
import { evaluationsOf } from "./case-index.js";
import { Catalog, type OpenRun } from "./catalog.js";
import { documentOf } from "./document.js";
import { overviewOf } from "./overview.js";
import { picturesOf } from "./pictures.js";
import { rolloutReader } from "./rollout-texts.js";
import { searchesOf } from "./searches.js";
import { verificationsOf } from "./solution-index.js";

/** How much of a report its images may take. */
const IMAGE_BYTES = 50e6;

/** Writes the dashboard as one file. The runs share `games` places for games, as many for cases, and for solutions. */
export async function writeReport(paths: string[], file: string, games: number): Promise<Snapshot> {
  const catalog = new Catalog(paths);
  const runs = catalog.runs.map((run) => ({ ...run, live: false }));
  const readable = runs.filter(({ error }) => error === undefined);
  const contents: RunSnapshot[] = [];
  for (const { name } of readable)
    contents.push(
      await snapshotOf(name, catalog.open(name), Math.ceil(games / readable.length), IMAGE_BYTES / readable.length),
    );
  const snapshot = { madeAt: new Date().toISOString(), runs, comparison: catalog.comparison, contents };
  await writeOutput(file, [documentOf(snapshot)]);
  return snapshot;
}

async function snapshotOf(name: string, run: OpenRun, places: number, imageRoom: number): Promise<RunSnapshot> {
  const { folder } = run;
  const games = folder.exists ? await gamesOf(run, places) : { items: [], total: 0 };
  const evaluations = evaluationsOf(folder).map((verifier, _, all) => ({
    name: verifier,
    ...run.cases(verifier).excerpt(Math.ceil(places / all.length)),
  }));
  const verifications = verificationsOf(folder).map((file, _, all) => ({
    name: file,
    ...run.solutions(file).excerpt(Math.ceil(places / all.length)),
  }));
  const shown = [games.items.map(({ game }) => game), ...[...verifications, ...evaluations].map(({ items }) => items)];
  const names = shown.flat().flatMap(({ images }) => images ?? []);
  const overview = folder.exists ? overviewOf(folder) : undefined;
  return {
    name,
    overview,
    games,
    evaluations,
    verifications,
    searches: searchesOf(folder),
    images: picturesOf(folder, names, imageRoom),
  };
}

async function gamesOf(run: OpenRun, places: number): Promise<RunSnapshot["games"]> {
  const { items, total } = run.games.excerpt(places);
  const rolloutsOf = await rolloutReader(run.folder, run.journal);
  const games: RunSnapshot["games"]["items"] = [];
  for (const game of items) games.push({ game, rollouts: await rolloutsOf(game) });
  return { items: games, total };
}
