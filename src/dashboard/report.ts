import { writeOutput } from "../system/output.js";
import type { RunSnapshot, Snapshot } from "./api.js";
import { type OpenRun, RunCatalog } from "./catalog.js";
import { renderHtml } from "./html.js";
import { readImages } from "./images.js";
import { readOverview } from "./overview.js";
import { listEvaluations, listVerifications, readSearches } from "./result-files.js";
import { openRolloutReader } from "./rollout-texts.js";

const MAX_REPORT_IMAGE_BYTES = 50e6;

/** Writes the dashboard as one file. Over all runs it holds about `limit` games, and as many cases and solutions. */
export async function writeReport(paths: string[], file: string, limit: number): Promise<Snapshot> {
  const catalog = new RunCatalog(paths);
  const runs = catalog.runs.map((run) => ({ ...run, live: false }));
  const readable = runs.filter(({ error }) => error === undefined);
  const contents: RunSnapshot[] = [];
  const limitPerRun = Math.ceil(limit / readable.length);
  const imageBytesPerRun = MAX_REPORT_IMAGE_BYTES / readable.length;
  for (const { name } of readable)
    contents.push(await snapshotRun(name, catalog.open(name), limitPerRun, imageBytesPerRun));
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
  const searches = readSearches(folder);
  const images = readImages(folder, names, maxImageBytes);
  return { name, overview, games, evaluations, verifications, searches, images };
}

async function sampleGames(run: OpenRun, limit: number): Promise<RunSnapshot["games"]> {
  const { items, total } = run.games.excerpt(limit);
  const readRollouts = await openRolloutReader(run.folder, run.journal);
  const games: RunSnapshot["games"]["items"] = [];
  for (const game of items) games.push({ game, rollouts: await readRollouts(game) });
  return { items: games, total };
}
