// In a report, the page answers its own questions.
import type { Answers, Excerpt, JudgedCase, Query, Route, RunSnapshot, Snapshot, Verified } from "../api.js";
import { CASE_FACETS, caseHolds, caseRow } from "../cases.js";
import { GAME_FACETS, gameFacets, gameHolds, gameRow, stepsHold } from "../game-rows.js";
import { phraseOf, select } from "../selection.js";
import { SOLUTION_FACETS, solutionFacets, solutionHolds, solutionRow } from "../solutions.js";
import { whole } from "./numbers.js";

export function answersOf(snapshot: Snapshot): { [Name in Route]: (query: Query) => Answers[Name] } {
  const runOf = ({ run }: Query): RunSnapshot =>
    snapshot.contents.find(({ name }) => name === run) ?? lacks(`run named ${run}`);
  const playedOf = (query: Query): RunSnapshot["games"]["items"][number] =>
    runOf(query).games.items.find(({ game }) => game.id === query.id) ?? lacks(`game ${query.id}`);
  const casesOf = (query: Query): Excerpt<JudgedCase> =>
    runOf(query).evaluations.find(({ name }) => name === query.verifier) ?? lacks(`evaluation of ${query.verifier}`);
  const solutionsOf = (query: Query): Excerpt<Verified> =>
    runOf(query).verifications.find(({ name }) => name === query.file) ?? lacks(`verification ${query.file}`);
  return {
    runs: () => snapshot.runs,
    comparison: () => snapshot.comparison,
    overview: (query) => runOf(query).overview ?? lacks(`games of ${query.run}`),
    games: (query) => listGames(runOf(query).games, query),
    game: (query) => playedOf(query).game,
    rollouts: (query) => playedOf(query).rollouts,
    evaluations: (query) => runOf(query).evaluations.map(({ name }) => name),
    cases: (query) => listCases(casesOf(query), query),
    case: (query) => casesOf(query).items.find(({ id }) => id === query.id) ?? lacks(`case ${query.id}`),
    verifications: (query) => runOf(query).verifications.map(({ name }) => name),
    solutions: (query) => listSolutions(solutionsOf(query), query),
    solution: (query) => solutionsOf(query).items.find(({ id }) => id === query.id) ?? lacks(`solution ${query.id}`),
    searches: (query) => runOf(query).searches,
    image: (query) => runOf(query).images[query.name ?? ""] ?? { missing: "This report had no room for this image." },
  };
}

function listGames(games: RunSnapshot["games"], query: Query): Answers["games"] {
  const [phrase, holds] = [phraseOf(query), query.deep ? gameHolds : stepsHold];
  const entries = games.items.map(({ game }) => ({ ...gameFacets(game), game }));
  const listing = select(entries, GAME_FACETS, query, ({ game }) => holds(game, phrase));
  const note = noteOn(games, "games, evenly spread");
  return { ...listing, rows: listing.rows.map(({ game }) => gameRow(game)), note };
}

function listCases(cases: Excerpt<JudgedCase>, query: Query): Answers["cases"] {
  const phrase = phraseOf(query);
  const listing = select(cases.items, CASE_FACETS, query, (one) => caseHolds(one, phrase));
  return { ...listing, rows: listing.rows.map(caseRow), note: noteOn(cases, "cases, mistakes first") };
}

function listSolutions(solutions: Excerpt<Verified>, query: Query): Answers["solutions"] {
  const phrase = phraseOf(query);
  const entries = solutions.items.map((solution) => ({ ...solutionFacets(solution), solution }));
  const listing = select(entries, SOLUTION_FACETS, query, ({ solution }) => solutionHolds(solution, phrase));
  const note = noteOn(solutions, "solutions, evenly spread");
  return { ...listing, rows: listing.rows.map(({ solution }) => solutionRow(solution)), note };
}

function noteOn({ items, total }: Excerpt<unknown>, what: string): string | undefined {
  return items.length < total ? `This report holds ${whole(items.length)} of ${whole(total)} ${what}.` : undefined;
}

function lacks(what: string): never {
  throw new Error(`This report holds no ${what}.`);
}
