// Solving one step at a time, with a verifier deciding which steps stay.

import { argmaxAll } from "../answers/selection.js";
import { range } from "../system/lists.js";
import type { Judgment } from "../verifiers/verifier.js";
import { type Draft, type DraftSetup, EMPTY, extend } from "./draft.js";

export interface Search extends DraftSetup {
  /** The verifier on a draft's last step. */
  judge(draft: Draft): Promise<Judgment>;
  /** A whole solution's reward. */
  scoreSolution(draft: Draft): Promise<number | null>;
  /** The score of a beam whose steps got these judgments. */
  scoreBeam(draft: Draft, judgments: Judgment[]): Promise<number>;
  /** Cuts a whole reply into steps. */
  split(text: string): Promise<string[]>;
  /** A solution's answer, as a vote counts it. */
  readAnswer(text: string): string | undefined;
  /** How often a rejected step is written again. */
  retries: number;
  /** How many drafts of its next step a beam gets. */
  width: number;
}

export interface Beam extends Draft {
  judgments: Judgment[];
  score: number;
}

const START: Beam = { ...EMPTY, judgments: [], score: 0 };

/** The paper's search: a step that the verifier rejects is written again, and after the last try the solver continues. */
export async function guidedSearch(search: Search, chain: number): Promise<Draft> {
  let draft = EMPTY;
  for (let tries = 0; !draft.end; ) {
    const next = await extend(search, draft, chain, tries);
    const isKept =
      next.steps === draft.steps || tries === search.retries || (await search.judge(next)).verdict !== "incorrect";
    if (isKept) draft = next;
    tries = isKept ? 0 : tries + 1;
  }
  return draft;
}

/** At each step, the best of `n` by the verifier's score. */
export async function bestOfEachStep(search: Search, n: number): Promise<Draft> {
  let draft = EMPTY;
  while (!draft.end) {
    const drafts = await Promise.all(range(n).map((index) => extend(search, draft, 0, index)));
    const longer = distinct(drafts.filter(({ steps }) => steps !== draft.steps));
    const judgments = longer.length < 2 ? [] : await Promise.all(longer.map((one) => search.judge(one)));
    draft = longer[argmaxAll(judgments.map(({ score }) => score ?? 0))[0] ?? 0] ?? drafts[0]!;
  }
  return draft;
}

/** search-and-learn's beam search: `n` drafts of a step, of which the best `n / width` continue. It gives those that ended. */
export async function beamSearch(search: Search, n: number): Promise<Beam[]> {
  const ended: Beam[] = [];
  for (let beams = [START]; beams.length > 0 && ended.filter(({ end }) => end === "finished").length < n; ) {
    const parents = range(n).map((index) => beams[index % beams.length]!);
    const grown = await expand(search, parents, 0);
    ended.push(...grown.filter(({ end }) => end));
    const open = grown.filter(({ end }) => !end).sort((a, b) => b.score - a.score);
    beams = open.slice(0, Math.max(1, Math.floor(n / search.width)));
  }
  return ended;
}

/** Its diverse verifier tree search: `n / width` trees that never compete, each taking the best of `width` at every step. */
export async function diverseTrees(search: Search, n: number): Promise<Beam[]> {
  const width = Math.min(search.width, n);
  const searchTree = async (tree: number): Promise<Beam[]> => {
    for (let beam = START; ; ) {
      const grown = await expand(search, new Array(width).fill(beam), tree);
      // A draft whose call failed says nothing about where its tree should go.
      beam = grown[argmaxAll(grown.map(({ score, end }) => (end === "failed" ? -1 : score)))[0]!]!;
      if (beam.end) return grown.filter(({ end }) => end);
    }
  };
  return (await Promise.all(range(Math.floor(n / width)).map(searchTree))).flat();
}

/** A further step for each parent. Equal drafts are judged, and count, once. */
async function expand(search: Search, parents: Beam[], chain: number): Promise<Beam[]> {
  const drafts = await Promise.all(
    parents.map(async (parent, index) => ({ ...parent, ...(await extend(search, parent, chain, index)) })),
  );
  return Promise.all(
    distinct(drafts).map(async (beam) => {
      if (beam.steps.length === beam.judgments.length) return beam;
      const judgments = [...beam.judgments, await search.judge(beam)];
      return { ...beam, judgments, score: await search.scoreBeam(beam, judgments) };
    }),
  );
}

function distinct<T extends Draft>(drafts: T[]): T[] {
  return drafts.filter(
    ({ text, end }, at) => drafts.findIndex((other) => other.text === text && other.end === end) === at,
  );
}
