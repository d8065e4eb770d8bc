// What in a run's records deserves a warning.

import type { RoundRecord, RunState, SurfaceCues } from "../../runs/format/records.js";
import { auditWarnings, redrawnWarnings, rowWarnings } from "./label-warnings.js";
import { criticWarnings, generatorWarnings, promotionWarnings } from "./player-warnings.js";

/** The paper's critic got worse after a round that the generator won 13% of, and better after one of 33%. */
const LOPSIDED = 0.15;

/** A warning is due when the surface alone is surely right more often than this. */
const SHORTCUT = 0.6;

/** Of a round's games. */
const LOST_GAMES_SHARE = 0.1;
const LOSSES = {
  "void rollouts": "rollouts without a usable answer. A larger sampling.solver.maxTokens or a roles.judge may help",
  "critiques unreadable": "critiques without a verdict. A larger sampling.critic.maxTokens or another prompt may help",
};

const CLASS_WORDS: Record<string, string> = {
  pairs: "critic pairs (steps with both a right and a wrong critique)",
  right: "right critiques",
  wrong: "wrong critiques",
};

/** All of a run's, in the order of its records. */
export function runWarnings({
  rounds,
  critics,
  promotions = [],
  generators = [],
}: Pick<RunState, "rounds" | "critics" | "promotions" | "generators">): string[] {
  return [
    ...rounds.flatMap((round, at) => [...roundWarnings(round), ...auditWarnings(round, rounds[at - 1])]),
    ...critics.flatMap(criticWarnings),
    ...promotions.flatMap(promotionWarnings),
    ...generators.flatMap((_, at) => generatorWarnings(generators.slice(0, at + 1))),
  ];
}

export function roundWarnings(record: RoundRecord): string[] {
  const { round, finished, quotas, sneaky, critic, sneakyWinRate, sneakyWinInterval, surface, games, reasons } = record;
  const shortcuts = surface && surface.interval[0] > SHORTCUT ? [shortcutWarning(round, surface)] : [];
  if (!finished) return shortcuts;
  const short = Object.entries(quotas).filter(([, { found, wanted }]) => found < wanted);
  const shortages = short.map(
    ([name, { found, wanted }]) => `${found} of ${wanted} ${CLASS_WORDS[name] ?? `${name} attacks`}`,
  );
  const warnings =
    short.length > 0 ? [`Round ${round} ran out of problems, short of rows: ${shortages.join(", ")}.`] : [];
  if (sneakyWinInterval && (sneakyWinInterval[1] < LOPSIDED || sneakyWinInterval[0] > 1 - LOPSIDED)) {
    warnings.push(
      `Round ${round} was lopsided: ${sneaky} won ${(100 * sneakyWinRate!).toFixed(1)}% against ${critic}. Such games teach little; pairing: balanced looks for an even match.`,
    );
  }
  for (const [reason, advice] of Object.entries(LOSSES)) {
    const lost = reasons[reason] ?? 0;
    if (lost > LOST_GAMES_SHARE * games)
      warnings.push(`Round ${round} lost ${lost} of its ${games} games to ${advice}.`);
  }
  return [...warnings, ...shortcuts, ...rowWarnings(record), ...redrawnWarnings(record)];
}

function shortcutWarning(round: number, { accuracy, cues }: SurfaceCues): string {
  return `Round ${round} has a shortcut: ${(100 * accuracy).toFixed(1)}% of its originals and candidates can be told apart by surface alone${cues.length > 0 ? ` (candidates: ${cues.join(" ")})` : ""}, and the critic may learn that instead. Have prompts.sneaky keep to the step's wording, markup and length.`;
}
