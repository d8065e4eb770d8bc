// In an offline report, the routes are answered from the embedded snapshot instead of a server.
import type { Excerpt, Listing, Query, Route, RouteResponses, RunSnapshot, Snapshot } from "../api.js";
import { CASES } from "../cases.js";
import { GAME_FACETS, gameFacets, gameMatches, gameRow, gameStepsMatch } from "../game-rows.js";
import { filterAndPage, type ListFormat, searchPhrase } from "../listing.js";
import { SOLUTIONS } from "../solutions.js";
import { withCommas } from "./numbers.js";

export function snapshotRoutes(snapshot: Snapshot): { [Name in Route]: (query: Query) => RouteResponses[Name] } {
  const findRun = ({ run }: Query): RunSnapshot =>
    snapshot.contents.find(({ name }) => name === run) ?? throwMissing(`run named ${run}`);
  const findGame = (query: Query): RunSnapshot["games"]["items"][number] =>
    findRun(query).games.items.find(({ game }) => game.id === query.id) ?? throwMissing(`game ${query.id}`);
  const findCases = (query: Query): RunSnapshot["evaluations"][number] =>
    findRun(query).evaluations.find(({ name }) => name === query.verifier) ??
    throwMissing(`evaluation of ${query.verifier}`);
  const findSolutions = (query: Query): RunSnapshot["verifications"][number] =>
    findRun(query).verifications.find(({ name }) => name === query.file) ?? throwMissing(`verification ${query.file}`);
  return {
    runs: () => snapshot.runs,
    comparison: () => snapshot.comparison,
    overview: (query) => findRun(query).overview ?? throwMissing(`games of ${query.run}`),
    games: (query) => listGames(findRun(query).games, query),
    game: (query) => findGame(query).game,
    rollouts: (query) => findGame(query).rollouts,
    evaluations: (query) => findRun(query).evaluations.map(({ name }) => name),
    scores: (query) => findCases(query).scores,
    cases: (query) => listExcerpt(findCases(query), CASES, query, "cases, mistakes first"),
    case: (query) => findCases(query).items.find(({ id }) => id === query.id) ?? throwMissing(`case ${query.id}`),
    verifications: (query) => findRun(query).verifications.map(({ name }) => name),
    solutions: (query) => listExcerpt(findSolutions(query), SOLUTIONS, query, "solutions, evenly spread"),
    solution: (query) =>
      findSolutions(query).items.find(({ id }) => id === query.id) ?? throwMissing(`solution ${query.id}`),
    searches: (query) => findRun(query).searches,
    image: (query) => findRun(query).images[query.name ?? ""] ?? { missing: "This report had no room for this image." },
  };
}

function listGames({ items, total }: RunSnapshot["games"], query: Query): RouteResponses["games"] {
  const matches = query.deep ? gameMatches : gameStepsMatch;
  const format = { facets: GAME_FACETS, toFacets: gameFacets, matches, toRow: gameRow };
  return listExcerpt({ items: items.map(({ game }) => game), total }, format, query, "games, evenly spread");
}

function listExcerpt<Item extends { id: string }, Row, Facet extends string>(
  { items, total }: Excerpt<Item>,
  { facets, toFacets, matches, toRow }: ListFormat<Item, Row, Facet>,
  query: Query,
  what: string,
): Listing<Row> {
  const phrase = searchPhrase(query);
  const entries = items.map((item) => ({ ...toFacets(item), id: item.id, item }));
  const listing = filterAndPage(entries, facets, query, ({ item }) => matches(item, phrase));
  const note = `This report holds ${withCommas(items.length)} of ${withCommas(total)} ${what}.`;
  return {
    ...listing,
    rows: listing.rows.map(({ item }) => toRow(item)),
    note: items.length < total ? note : undefined,
  };
}

function throwMissing(what: string): never {
  throw new Error(`This report holds no ${what}.`);
}
