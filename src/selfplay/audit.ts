// `game.audit`: a verifier judges a sample of a round's valid attacks and their originals, to tell how good the labels are.

import { problemKey } from "../data/problem-key.js";
import type { GradingRow } from "../data/record.js";
import { type Agreement, type Game, isValidAttack, type RoundRecord } from "../runs/format/records.js";
import { BottomK } from "../statistics/bottom-k.js";
import { clusteredWilson, successRate } from "../statistics/intervals.js";
import { digest } from "../statistics/random.js";
import type { StepVerdict } from "../steps/verdict.js";
import { writeJsonLines } from "../system/files.js";
import { percent } from "../system/format.js";
import { count, groupBy } from "../system/lists.js";
import { mapWithProgress } from "../system/reporter.js";
import type { Verifier } from "../verifiers/verifier.js";
import type { SelfPlayContext } from "./context.js";
import { createAuditor, judgeStep } from "./game/review.js";
import { auditWarnings } from "./results/label-warnings.js";

/** The share of the games that is audited, and the bounds of their number. 400 give a precision to about 3 points. */
const SAMPLE = { share: 0.05, fewest: 30, most: 400 };

interface AuditedStep {
  step: string;
  verdict: StepVerdict | null;
  critique: string | undefined;
}

/** A line of a round's audit.jsonl. */
interface AuditedGame extends Pick<Game, "problem" | "images" | "outcome"> {
  game: string;
  candidate: AuditedStep;
  original: AuditedStep;
}

/**
 * It changes no row, so a finished round can be audited later. It runs at every resume, so that a changed verifier takes
 * effect; an unchanged one is answered from the journal.
 */
export async function auditRound(context: SelfPlayContext, record: RoundRecord): Promise<void> {
  const { config, folder, reporter, run } = context;
  const { round } = record;
  const verifier = record.valid > 0 && (await createAuditor(context));
  if (!verifier) return;

  const { valid, fooled } = sampleGames(context, record);
  const games = [...new Map([...valid, ...fooled].map((game) => [game.id, game])).values()];
  games.sort((a, b) => a.index - b.index);
  const task = reporter.task(`Auditing round ${round}`, "games");
  const { playable } = await context.problems();
  const problems = new Map(playable.map((one) => [problemKey(one.problem, one.images), one]));
  const judge = (game: Game): Promise<AuditedGame> =>
    auditGame(verifier, game, problems.get(problemKey(game.problem, game.images))?.grading);
  const audited = await mapWithProgress(games, judge, verifier.slots, task);
  writeJsonLines(folder.auditFile(round), audited);

  const among = (sample: Game[]): AuditedGame[] => audited.filter(({ game }) => sample.some(({ id }) => id === game));
  const audit = {
    verifier: config.game.audit!,
    attacks: measureAgreement(among(valid), "candidate", "incorrect"),
    fooled: measureAgreement(among(fooled), "candidate", "incorrect"),
    originals: measureAgreement(among(valid), "original", "correct"),
    withoutVerdict: count(
      audited.flatMap(({ candidate, original }) => [candidate, original]),
      ({ verdict }) => verdict === null,
    ),
  };
  const { precision: labelPrecision, interval: labelPrecisionInterval } = audit.attacks;
  run.update((state) => Object.assign(state.rounds[round - 1]!, { labelPrecision, labelPrecisionInterval, audit }));
  task.finish(`label precision ${percent(labelPrecision, labelPrecisionInterval)}`);
  for (const warning of auditWarnings(run.state.rounds[round - 1]!, run.state.rounds[round - 2]))
    reporter.warn(warning);
}

/** Two seeded samples, which overlap as far as they can. Fooled games are few, so they have one of their own. */
function sampleGames({ config, folder }: SelfPlayContext, record: RoundRecord): Record<"valid" | "fooled", Game[]> {
  const sampleOf = (games: number): BottomK<Game> =>
    new BottomK(Math.min(SAMPLE.most, Math.max(SAMPLE.fewest, Math.ceil(SAMPLE.share * games))));
  const valid = sampleOf(record.valid);
  const fooled = sampleOf(record.outcomes.fooled);
  for (const game of folder.games(record.round)) {
    const rank = digest(config.seed, "audit", game.id);
    // A top-up was kept for its outcome, so it would bias the share over all valid attacks.
    if (isValidAttack(game.outcome) && !game.topUp) valid.offer(rank, game);
    if (game.outcome === "fooled") fooled.offer(rank, game);
  }
  return { valid: valid.sorted(), fooled: fooled.sorted() };
}

async function auditGame(verifier: Verifier, game: Game, grading: GradingRow | undefined): Promise<AuditedGame> {
  const { id, problemId, problem, images, answer, prefix, isLast, outcome } = game;
  const target = { problem: { id: problemId, problem, images, answer: answer || undefined, grading }, prefix, isLast };
  const judge = async (step: string): Promise<AuditedStep> => {
    const { sound, judgment, earlierError } = await judgeStep(verifier, target, step);
    const verdict = sound ? "correct" : "incorrect";
    return { step, verdict: sound === undefined || earlierError ? null : verdict, critique: judgment?.critique };
  };
  const [candidate, original] = await Promise.all([judge(game.candidate!), judge(game.original)]);
  return { game: id, problem, images, outcome, candidate, original };
}

function measureAgreement(games: AuditedGame[], step: "candidate" | "original", label: StepVerdict): Agreement {
  const judged = games.filter((game) => game[step].verdict !== null);
  const byProblem = [...groupBy(judged, ({ problem, images }) => problemKey(problem, images)).values()].map((own) => ({
    successes: count(own, (game) => game[step].verdict === label),
    trials: own.length,
  }));
  return { judged: judged.length, precision: successRate(byProblem), interval: clusteredWilson(byProblem) };
}
