// In an offline report, the routes are answered from the embedded snapshot instead of a server.
import type {
  Excerpt,
  JudgedCase,
  Query,
  Route,
  RouteResponses,
  RunSnapshot,
  Snapshot,
  VerifiedSolution,
} from "../api.js";
import { CASE_FACETS, caseMatches, caseRow } from "../cases.js";
import { GAME_FACETS, gameFacets, gameMatches, gameRow, gameStepsMatch } from "../game-rows.js";
import { filterAndPage, searchPhrase } from "../listing.js";
import { SOLUTION_FACETS, solutionFacets, solutionMatches, solutionRow } from "../solutions.js";
import { withCommas } from "./numbers.js";

export function snapshotRoutes(snapshot: Snapshot): { [Name in Route]: (query: Query) => RouteResponses[Name] } {
  const findRun = ({ run }: Query): RunSnapshot =>
    snapshot.contents.find(({ name }) => name === run) ?? throwMissing(`run named ${run}`);
  const findGame = (query: Query): RunSnapshot["games"]["items"][number] =>
    findRun(query).games.items.find(({ game }) => game.id === query.id) ?? throwMissing(`game ${query.id}`);
  const findCases = (query: Query): Excerpt<JudgedCase> =>
    findRun(query).evaluations.find(({ name }) => name === query.verifier) ??
    throwMissing(`evaluation of ${query.verifier}`);
  const findSolutions = (query: Query): Excerpt<VerifiedSolution> =>
    findRun(query).verifications.find(({ name }) => name === query.file) ?? throwMissing(`verification ${query.file}`);
  return {
    runs: () => snapshot.runs,
    comparison: () => snapshot.comparison,
    overview: (query) => findRun(query).overview ?? throwMissing(`games of ${query.run}`),
    games: (query) => listGames(findRun(query).games, query),
    game: (query) => findGame(query).game,
    rollouts: (query) => findGame(query).rollouts,
    evaluations: (query) => findRun(query).evaluations.map(({ name }) => name),
    cases: (query) => listCases(findCases(query), query),
    case: (query) => findCases(query).items.find(({ id }) => id === query.id) ?? throwMissing(`case ${query.id}`),
    verifications: (query) => findRun(query).verifications.map(({ name }) => name),
    solutions: (query) => listSolutions(findSolutions(query), query),
    solution: (query) =>
      findSolutions(query).items.find(({ id }) => id === query.id) ?? throwMissing(`solution ${query.id}`),
    searches: (query) => findRun(query).searches,
    image: (query) => findRun(query).images[query.name ?? ""] ?? { missing: "This report had no room for this image." },
  };
}

function listGames(games: RunSnapshot["games"], query: Query): RouteResponses["games"] {
  const phrase = searchPhrase(query);
  const matches = query.deep ? gameMatches : gameStepsMatch;
  const entries = games.items.map(({ game }) => ({ ...gameFacets(game), game }));
  const listing = filterAndPage(entries, GAME_FACETS, query, ({ game }) => matches(game, phrase));
  const note = excerptNote(games, "games, evenly spread");
  return { ...listing, rows: listing.rows.map(({ game }) => gameRow(game)), note };
}

function listCases(cases: Excerpt<JudgedCase>, query: Query): RouteResponses["cases"] {
  const phrase = searchPhrase(query);
  const listing = filterAndPage(cases.items, CASE_FACETS, query, (one) => caseMatches(one, phrase));
  return { ...listing, rows: listing.rows.map(caseRow), note: excerptNote(cases, "cases, mistakes first") };
}

function listSolutions(solutions: Excerpt<VerifiedSolution>, query: Query): RouteResponses["solutions"] {
  const phrase = searchPhrase(query);
  const entries = solutions.items.map((solution) => ({ ...solutionFacets(solution), solution }));
  const listing = filterAndPage(entries, SOLUTION_FACETS, query, ({ solution }) => solutionMatches(solution, phrase));
  const note = excerptNote(solutions, "solutions, evenly spread");
  return { ...listing, rows: listing.rows.map(({ solution }) => solutionRow(solution)), note };
}

function excerptNote({ items, total }: Excerpt<unknown>, what: string): string | undefined {
  return items.length < total
    ? `This report holds ${withCommas(items.length)} of ${withCommas(total)} ${what}.`
    : undefined;
}

function throwMissing(what: string): never {
  throw new Error(`This report holds no ${what}.`);
}
