import { sum } from "../system/lists.js";
import { writeOutput } from "../system/output.js";
import type { RunSnapshot, Snapshot } from "./api.js";
import { type OpenRun, RunCatalog } from "./catalog.js";
import { renderHtml } from "./html.js";
import { readImages } from "./images.js";
import { readOverview } from "./overview.js";
import { listEvaluations, listVerifications, readSearches } from "./result-files.js";
import { openRolloutReader } from "./rollout-texts.js";

const MAX_REPORT_IMAGE_BYTES = 50e6;

/** A number of games, and a number of items for each evaluation and each verification. */
type Sizes = Record<"games" | "cases" | "solutions", number[]>;

/** Writes the dashboard as one file. Over all runs it holds at most `limit` games, and as many cases and solutions. */
export async function writeReport(paths: string[], file: string, limit: number): Promise<Snapshot> {
  const catalog = new RunCatalog(paths);
  const runs = catalog.runs.map((run) => ({ ...run, live: false }));
  const readable = runs.filter(({ error }) => error === undefined);
  const contents: RunSnapshot[] = [];
  const sizes = readable.map(({ name }) => measureRun(catalog.open(name)));
  const share = (kind: keyof Sizes): number[] =>
    shareOut(
      limit,
      sizes.map((size) => sum(size[kind])),
    );
  const [games, cases, solutions] = [share("games"), share("cases"), share("solutions")];
  const imageBytesPerRun = MAX_REPORT_IMAGE_BYTES / readable.length;
  for (const [at, { name }] of readable.entries()) {
    const limits = {
      games: [games[at]!],
      cases: shareOut(cases[at]!, sizes[at]!.cases),
      solutions: shareOut(solutions[at]!, sizes[at]!.solutions),
    };
    contents.push(await snapshotRun(name, catalog.open(name), limits, imageBytesPerRun));
  }
  const snapshot = { madeAt: new Date().toISOString(), runs, comparison: catalog.comparison, contents };
  await writeOutput(file, [renderHtml(snapshot)]);
  return snapshot;
}

function measureRun({ folder, games, cases, solutions }: OpenRun): Sizes {
  return {
    games: [games.size],
    cases: listEvaluations(folder).map((name) => cases(name).size),
    solutions: listVerifications(folder).map((name) => solutions(name).size),
  };
}

/** Equal shares of `total`, none above its size. What a small one leaves goes to the others. */
function shareOut(total: number, sizes: number[]): number[] {
  const shares = [...sizes];
  let left = total;
  for (const [rank, index] of [...sizes.keys()].sort((a, b) => sizes[a]! - sizes[b]!).entries()) {
    shares[index] = Math.min(sizes[index]!, Math.floor(left / (sizes.length - rank)));
    left -= shares[index];
  }
  return shares;
}

async function snapshotRun(name: string, run: OpenRun, limits: Sizes, maxImageBytes: number): Promise<RunSnapshot> {
  const { folder } = run;
  const games = folder.exists ? await sampleGames(run, limits.games[0]!) : { items: [], total: 0 };
  const evaluations = listEvaluations(folder).map((verifier, at) => ({
    name: verifier,
    scores: run.scores(verifier),
    ...run.cases(verifier).excerpt(limits.cases[at] ?? 0),
  }));
  const verifications = listVerifications(folder).map((file, at) => ({
    name: file,
    ...run.solutions(file).excerpt(limits.solutions[at] ?? 0),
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
