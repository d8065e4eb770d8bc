import type { Game } from "../runs/format/records.js";
import { HttpError, type Listening, listen, sendJson } from "../system/http.js";
import type { Answers, Query, Route } from "./api.js";
import { evaluationsOf } from "./case-index.js";
import { Catalog, type OpenRun } from "./catalog.js";
import { documentOf } from "./document.js";
import { overviewOf } from "./overview.js";
import { pictureOf } from "./pictures.js";
import { rolloutReader } from "./rollout-texts.js";
import { searchesOf } from "./searches.js";
import { verificationsOf } from "./solution-index.js";

type Routes = { [Name in Route]: (query: Query) => Answers[Name] | Promise<Answers[Name]> };

const PAGE_HEADERS = {
  "content-type": "text/html; charset=utf-8",
  "content-security-policy": "frame-ancestors 'none'",
  "x-content-type-options": "nosniff",
  "referrer-policy": "no-referrer",
  "cache-control": "no-store",
};

/** Serves the dashboard of the runs at these paths, on loopback alone. */
export function serveDashboard(paths: string[], port: number): Promise<Listening> {
  const page = documentOf();
  const routes = new Map(Object.entries(routesOf(new Catalog(paths))).map(([name, route]) => [`/page/${name}`, route]));
  return listen({ host: "127.0.0.1", port }, async ({ method }, response, { pathname, searchParams }) => {
    if (method !== "GET" && method !== "HEAD") throw new HttpError(405, "The dashboard only reads.");
    const route = routes.get(pathname);
    if (route) sendJson(response, await route(Object.fromEntries(searchParams)));
    else if (pathname === "/") response.writeHead(200, PAGE_HEADERS).end(page);
    else throw new HttpError(404, "There is nothing here. The dashboard is at /.");
  });
}

function routesOf(catalog: Catalog): Routes {
  return {
    runs: () => catalog.runs,
    comparison: () => catalog.comparison,
    overview: ({ run }) => overviewOf(catalog.open(run).folder),
    games: (query) => catalog.open(query.run).games.list(query),
    game: ({ run, id }) => gameOf(catalog.open(run), id),
    async rollouts({ run, id }) {
      const open = catalog.open(run);
      const game = gameOf(open, id);
      return (await rolloutReader(open.folder, open.journal))(game);
    },
    evaluations: ({ run }) => evaluationsOf(catalog.open(run).folder),
    cases: (query) => catalog.open(query.run).cases(query.verifier).list(query),
    case({ run, verifier, id = "" }) {
      const found = catalog.open(run).cases(verifier).find(id);
      if (!found) throw new HttpError(404, `The evaluation of ${verifier} has no case ${id}.`);
      return found;
    },
    verifications: ({ run }) => verificationsOf(catalog.open(run).folder),
    solutions: (query) => catalog.open(query.run).solutions(query.file).list(query),
    solution({ run, file, id = "" }) {
      const found = catalog.open(run).solutions(file).find(id);
      if (!found) throw new HttpError(404, `The verification ${file} has no solution ${id}.`);
      return found;
    },
    searches: ({ run }) => searchesOf(catalog.open(run).folder),
    image: ({ run, name = "" }) => pictureOf(catalog.open(run).folder, name),
  };
}

function gameOf({ games }: OpenRun, id = ""): Game {
  const game = games.find(id);
  if (!game) throw new HttpError(404, `This run has no game ${id}. An id is a round and a number, such as 1-42.`);
  return game;
}
