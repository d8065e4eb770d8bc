import { type Candidate, SELECTIONS, type Selection } from "../answers/selection.js";
import { range } from "../system/lists.js";
import { type Draft, EMPTY } from "./draft.js";
import { type Beam, beamSearch, bestOfEachStep, diverseTrees, guidedSearch, type Search } from "./stepwise.js";
import { classifyUnusable } from "./unusable.js";

export interface Method {
  usesVerifier: boolean;
  /** It compares the solutions' answers. */
  votes?: boolean;
  /** Returns the chosen solution. `n` is the number of solutions, or of drafts of a step. */
  solve(search: Search, n: number): Promise<Draft>;
}

export const METHODS = {
  sample: { usesVerifier: false, solve: async (search) => (await sampleSolutions(search, 1))[0]! },
  majority: {
    usesVerifier: false,
    votes: true,
    solve: async (search, n) => select(search, "majority", await sampleSolutions(search, n)),
  },
  "best-of-n": bestOfN("min"),
  "best-of-n-last": bestOfN("last"),
  "best-of-n-vote": bestOfN("vote"),
  "best-of-step": { usesVerifier: true, solve: bestOfEachStep },
  guided: { usesVerifier: true, solve: (search) => guidedSearch(search, 0) },
  "guided-majority": {
    usesVerifier: true,
    votes: true,
    solve: async (search, n) =>
      select(search, "majority", await Promise.all(range(n).map((chain) => guidedSearch(search, chain)))),
  },
  beam: { usesVerifier: true, solve: async (search, n) => bestBeam(search, await beamSearch(search, n)) },
  dvts: { usesVerifier: true, solve: async (search, n) => bestBeam(search, await diverseTrees(search, n)) },
} satisfies Record<string, Method>;

type CandidateScores = Omit<Candidate, "answer">;

export type MethodName = keyof typeof METHODS;

function bestOfN(selection: Selection): Method {
  return {
    usesVerifier: true,
    votes: selection === "vote",
    async solve(search, n) {
      const solutions = await sampleSolutions(search, n);
      const scored = solutions.map(async (draft): Promise<CandidateScores> => {
        if (draft.steps.length === 0) return { scores: [] };
        if (selection === "last") return { scores: [(await search.judge(draft)).score] };
        return { scores: [], reward: await search.scoreSolution(draft) };
      });
      return select(search, selection, solutions, await Promise.all(scored));
    },
  };
}

/** A search goes on from its other drafts when one fails. */
function bestBeam(search: Search, ended: Beam[]): Draft {
  const written = ended.filter(({ end }) => end !== "failed");
  const beams = written.length > 0 ? written : ended;
  return select(
    search,
    "min",
    beams,
    beams.map(({ score }) => ({ scores: [], reward: score })),
  );
}

/** A solution that is lost has no steps. */
async function sampleSolutions({ solver, messages, repeat, split }: Search, count: number): Promise<Draft[]> {
  // The first is asked for alone, so that it is the same call for every method.
  const asks = [{ first: 0, count: 1 }, ...(count > 1 ? [{ first: 1, count: count - 1 }] : [])];
  const samples = await Promise.all(
    asks.map((ask) => solver.sample({ messages, purpose: "solve", salt: repeat, ...ask })),
  );
  return Promise.all(
    samples.flat().map(async (sample): Promise<Draft> => {
      const loss = classifyUnusable(sample);
      if (loss || !("text" in sample)) return { ...EMPTY, end: loss };
      return { text: sample.text, steps: await split(sample.text), end: "finished" };
    }),
  );
}

/** Among the finished solutions, if there is one. After a failed call, the choice would be among fewer than were asked for. */
function select(
  { readAnswer }: Search,
  selection: Selection,
  solutions: Draft[],
  scored: CandidateScores[] = [],
): Draft {
  const failed = solutions.find(({ end }) => end === "failed");
  if (failed) return failed;
  const finished = [...solutions.keys()].filter((index) => solutions[index]!.end === "finished");
  if (finished.length === 0) return solutions[0]!;
  const candidates = finished.map((index) => ({
    answer: readAnswer(solutions[index]!.text),
    ...(scored[index] ?? { scores: [] }),
  }));
  const tied = SELECTIONS[selection](candidates).sort((a, b) => a - b);
  return solutions[finished[tied.find((at) => candidates[at]!.answer !== undefined) ?? tied[0]!]!]!;
}
