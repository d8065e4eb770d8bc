import type { Game } from "../runs/format/records.js";
import { HttpError, listen, type RunningServer, sendJson } from "../system/http.js";
import type { Query, Route, RouteResponses } from "./api.js";
import { type OpenRun, RunCatalog } from "./catalog.js";
import { renderHtml } from "./html.js";
import { readImage } from "./images.js";
import { readOverview } from "./overview.js";
import { listEvaluations, listVerifications, readSearches } from "./result-files.js";
import { openRolloutReader } from "./rollout-texts.js";

type Routes = { [Name in Route]: (query: Query) => RouteResponses[Name] | Promise<RouteResponses[Name]> };

const PAGE_HEADERS = {
  "content-type": "text/html; charset=utf-8",
  "content-security-policy": "frame-ancestors 'none'",
  "x-content-type-options": "nosniff",
  "referrer-policy": "no-referrer",
  "cache-control": "no-store",
};

/** Serves the dashboard of the runs at these paths, on loopback only. */
export function serveDashboard(paths: string[], port: number): Promise<RunningServer> {
  const page = renderHtml();
  const routes = new Map(
    Object.entries(buildRoutes(new RunCatalog(paths))).map(([name, route]) => [`/page/${name}`, route]),
  );
  return listen({ host: "127.0.0.1", port }, async ({ method }, response, { pathname, searchParams }) => {
    if (method !== "GET" && method !== "HEAD") throw new HttpError(405, "The dashboard is read-only.");
    const route = routes.get(pathname);
    if (route) sendJson(response, await route(Object.fromEntries(searchParams)));
    else if (pathname === "/") response.writeHead(200, PAGE_HEADERS).end(page);
    else throw new HttpError(404, "There is nothing here. The dashboard is at /.");
  });
}

function buildRoutes(catalog: RunCatalog): Routes {
  return {
    runs: () => catalog.runs,
    comparison: () => catalog.comparison,
    overview: ({ run }) => readOverview(catalog.open(run).folder),
    games: (query) => catalog.open(query.run).games.list(query),
    game: ({ run, id }) => findGame(catalog.open(run), id),
    async rollouts({ run, id }) {
      const open = catalog.open(run);
      const game = findGame(open, id);
      return (await openRolloutReader(open.folder, open.journal))(game);
    },
    evaluations: ({ run }) => listEvaluations(catalog.open(run).folder),
    scores: ({ run, verifier }) => catalog.open(run).scores(verifier),
    cases: (query) => catalog.open(query.run).cases(query.verifier).list(query),
    case: ({ run, verifier, id = "" }) =>
      catalog.open(run).cases(verifier).find(id) ?? throwNotFound(`The evaluation of ${verifier} has no case ${id}.`),
    verifications: ({ run }) => listVerifications(catalog.open(run).folder),
    solutions: (query) => catalog.open(query.run).solutions(query.file).list(query),
    solution: ({ run, file, id = "" }) =>
      catalog.open(run).solutions(file).find(id) ?? throwNotFound(`The verification ${file} has no solution ${id}.`),
    searches: ({ run }) => readSearches(catalog.open(run).folder),
    image: ({ run, name = "" }) => readImage(catalog.open(run).folder, name),
  };
}

function findGame({ games }: OpenRun, id = ""): Game {
  return games.find(id) ?? throwNotFound(`This run has no game ${id}. An id is a round and a number, such as 1-42.`);
}

function throwNotFound(message: string): never {
  throw new HttpError(404, message);
}
