// Which problems are kept from play, so that critics and generators can be measured on them.

import type { Config } from "../config/schema.js";
import { problemKey } from "../data/problem-key.js";
import type { Problem, Problems } from "../data/problems.js";
import type { PlayedProblems } from "../runs/resume/played-problems.js";
import type { Run } from "../runs/run.js";
import { deriveSeed, seededRandom } from "../statistics/random.js";
import { obstacleToUpdates } from "../training/obstacles.js";

/** Fewer development problems than this would decide nothing, so they are played instead. */
const FEWEST_DEVELOPMENT_PROBLEMS = 10;
/** More would not be needed, even if most of them gave no valid attack. */
const MOST_DEVELOPMENT_PROBLEMS = 2000;

export interface RunProblems extends Problems {
  /** Neither trained on nor reported: they decide which critics are promoted. */
  development: Problem[];
}

/**
 * Problems are held out only when there will be critics to compare. Otherwise they are played last, so that a run that
 * is given a trainer later can still hold them out, unless its games got that far.
 */
export function applyHoldOut(run: Run, config: Config, problems: Problems, played: PlayedProblems): RunProblems {
  const drawn = run.state.promotesCritics ? drawDevelopmentProblems(problems.playable, config) : new Set<Problem>();
  const playable = problems.playable.filter((problem) => !drawn.has(problem));
  const mayHoldOut = playable.length > 0 && !obstacleToUpdates(config);
  const holdOut = (flag: "holdsOut" | "holdsOutDevelopment", candidates: Problem[]): Problem[] => {
    const isUntouched = candidates.every(({ problem, images }) => !played.has(problemKey(problem, images)));
    if (!run.state[flag] && candidates.length > 0 && mayHoldOut && isUntouched)
      run.update((state) => Object.assign(state, { [flag]: true }));
    if (run.state[flag]) return candidates;
    for (const problem of candidates) playable.push(problem);
    return [];
  };
  const development = holdOut("holdsOutDevelopment", [...drawn]);
  const heldOut = holdOut("holdsOut", problems.heldOut);
  const counts = {
    ...problems.counts,
    heldOut: heldOut.length,
    playable: playable.length,
    ...(development.length > 0 && { development: development.length }),
  };
  return { playable, heldOut, development, counts };
}

/** As large a share as `evaluation.holdOut`, drawn independently of it. */
function drawDevelopmentProblems(problems: Problem[], { seed, evaluation }: Config): Set<Problem> {
  const drawn = problems
    .filter(
      ({ problem, images }) =>
        seededRandom(deriveSeed(seed, "development", problemKey(problem, images)))() < evaluation.holdOut,
    )
    .slice(0, MOST_DEVELOPMENT_PROBLEMS);
  return new Set(drawn.length < FEWEST_DEVELOPMENT_PROBLEMS ? [] : drawn);
}
