import { writeOutput } from "../system/output.js";
import type { RunSnapshot, Snapshot } from "./api.js";
import { listEvaluations } from "./case-index.js";
import { type OpenRun, RunCatalog } from "./catalog.js";
import { renderHtml } from "./html.js";
import { readImages } from "./images.js";
import { readOverview } from "./overview.js";
import { openRolloutReader } from "./rollout-texts.js";
import { readSearches } from "./searches.js";
import { listVerifications } from "./solution-index.js";

const MAX_REPORT_IMAGE_BYTES = 50e6;

/** Writes the dashboard as one file. Over all runs it holds about `limit` games, and as many cases and solutions. */
export async function writeReport(paths: string[], file: string, limit: number): Promise<Snapshot> {
  const catalog = new RunCatalog(paths);
  const runs = catalog.runs.map((run) => ({ ...run, live: false }));
  const readable = runs.filter(({ error }) => error === undefined);
  const contents: RunSnapshot[] = [];
  for (const { name } of readable)
    contents.push(
      await snapshotRun(
        name,
        catalog.open(name),
        Math.ceil(limit / readable.length),
        MAX_REPORT_IMAGE_BYTES / readable.length,
      ),
    );
  const snapshot = { madeAt: new Date().toISOString(), runs, comparison: catalog.comparison, contents };
  await writeOutput(file, [renderHtml(snapshot)]);
  return snapshot;
}

async function snapshotRun(name: string, run: OpenRun, limit: number, maxImageBytes: number): Promise<RunSnapshot> {
  const { folder } = run;
  const games = folder.exists ? await sampleGames(run, limit) : { items: [], total: 0 };
  const evaluations = listEvaluations(folder).map((verifier, _, all) => ({
    name: verifier,
    ...run.cases(verifier).excerpt(Math.ceil(limit / all.length)),
  }));
  const verifications = listVerifications(folder).map((file, _, all) => ({
    name: file,
    ...run.solutions(file).excerpt(Math.ceil(limit / all.length)),
  }));
  const shown = [games.items.map(({ game }) => game), ...[...verifications, ...evaluations].map(({ items }) => items)];
  const names = shown.flat().flatMap(({ images }) => images ?? []);
  const overview = folder.exists ? readOverview(folder) : undefined;
  return {
    name,
    overview,
    games,
    evaluations,
    verifications,
    searches: readSearches(folder),
    images: readImages(folder, names, maxImageBytes),
  };
}

async function sampleGames(run: OpenRun, limit: number): Promise<RunSnapshot["games"]> {
  const { items, total } = run.games.excerpt(limit);
  const readRollouts = await openRolloutReader(run.folder, run.journal);
  const games: RunSnapshot["games"]["items"] = [];
  for (const game of items) games.push({ game, rollouts: await readRollouts(game) });
  return { items: games, total };
}
