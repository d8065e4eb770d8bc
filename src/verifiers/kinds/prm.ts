// A process reward model: a step's score is the odds of a good token against a bad one, as the reply's first.

import type { Player } from "../../calls/player.js";
import { drawRetryingFailures } from "../../calls/redraw.js";
import { locate } from "../../config/paths.js";
import { DEFAULT_TOKENS } from "../../config/prm.js";
import { compileTemplate, type Template } from "../../config/prompts.js";
import type { ScoreTokens } from "../../config/training.js";
import type { KindSettings } from "../../config/verifiers.js";
import { stepScore } from "../../models/embedded/objective.js";
import type { Message, Sampling, Written } from "../../models/model.js";
import { locateWeights } from "../../runs/trained.js";
import { InputError } from "../../system/errors.js";
import { sum } from "../../system/lists.js";
import type { Reporter } from "../../system/reporter.js";
import { cardFile, readCard, type ScorerCard } from "../../training/scorer-card.js";
import { createPlayer, loadTemplate, type VerifierContext } from "../context.js";
import { stepValues } from "../judging.js";
import { type Attempt, stepVerifier, type Verifier } from "../verifier.js";

/** At any other temperature or top-p, some servers report the probabilities that they sample from. */
export const PRM_SAMPLING: Sampling = { temperature: 1, topP: 1, maxTokens: 1 };
/** The most that vLLM lists by default. A service that refuses so many is asked for fewer. */
const LISTED_TOKENS = 20;
/** With less probability on its two tokens, the model is not answering the question. */
const LEAST_JOINT = 0.5;
/** A score counts as known when a token that is not listed could move it by no more than this. */
const PRECISION = 0.001;
const NO_ANSWER = "unknown";

/** What a scorer reads of a step, in training and in use. */
export type PrmMessages = (attempt: Attempt, index: number) => Message[];

export interface PrmSetup {
  player: Player;
  messages: PrmMessages;
  tokens: ScoreTokens;
  /** Whether it is shown the right final answer, where that is known. */
  showAnswer: boolean;
  thresholds: { withoutAnswer: number; withAnswer: number };
}

/** A model of the config. What the settings leave open comes from the card in its checkpoint's folder, if it has one. */
export async function prmVerifier(settings: KindSettings<"prm">, context: VerifierContext): Promise<Verifier> {
  const { model, prompt, threshold, showAnswer } = settings;
  const checkpoint = locate(context.config.models[model]!.checkpoint ?? "");
  const card = checkpoint === "" ? undefined : readCard(checkpoint);
  if (checkpoint !== "" && !card && prompt === undefined)
    context.reporter.warn(`There is no ${cardFile(checkpoint)}, so the default prompt, tokens and threshold are used.`);
  const prm: PrmSetup = {
    player: createPlayer(context, "critic", model, PRM_SAMPLING),
    messages: prmMessages(
      card && !prompt ? compileTemplate("prm", card.prompt, cardFile(checkpoint)) : await loadTemplate("prm", prompt),
    ),
    tokens: settings.tokens ?? card?.tokens ?? DEFAULT_TOKENS,
    showAnswer,
    thresholds: chooseThresholds(card, threshold),
  };
  return firstTokenVerifier(prm, context.reporter);
}

export function loadTrainedPrm(context: VerifierContext, name: string): Verifier {
  const card = readCard(context.folder.checkpoint(name));
  if (!card) throw new InputError(`${context.folder.job(name)} holds no finished scorer. Train it again.`);
  return firstTokenVerifier(trainedPrmSetup(context, name, card), context.reporter);
}

/** The scorer that `spc prm` trained in the job `name`. Until it has its thresholds, they are a half. */
export function trainedPrmSetup(
  context: VerifierContext,
  name: string,
  card: Omit<ScorerCard, "withoutAnswer">,
): PrmSetup {
  const { config, folder } = context;
  if (!Object.hasOwn(config.models, card.model))
    throw new InputError(`${name} was trained from the model ${card.model}, which this config lacks. Use the run's.`);
  const weights = locateWeights(folder, { job: name, id: card.id });
  return {
    player: createPlayer(context, "critic", card.model, PRM_SAMPLING, weights),
    messages: prmMessages(compileTemplate("prm", card.prompt, cardFile(weights.path))),
    tokens: card.tokens,
    showAnswer: config.prm.showAnswer,
    thresholds: chooseThresholds(card),
  };
}

function chooseThresholds(
  { withoutAnswer, withAnswer }: Partial<ScorerCard> = {},
  fixed?: number,
): PrmSetup["thresholds"] {
  const usual = fixed ?? withoutAnswer?.threshold ?? 0.5;
  return { withoutAnswer: usual, withAnswer: fixed ?? withAnswer?.threshold ?? usual };
}

export function prmMessages(prompt: Template<"prm">): PrmMessages {
  return (attempt, index) => prompt({ ...stepValues(attempt, index), answer: attempt.answer ?? NO_ANSWER });
}

export function firstTokenVerifier(
  { player, messages, tokens, showAnswer, thresholds }: PrmSetup,
  reporter: Reporter,
): Verifier {
  return stepVerifier(player.slots, async (attempt, index) => {
    const answer = showAnswer ? attempt.answer : undefined;
    const query = { messages: messages({ ...attempt, answer }, index), logProbs: LISTED_TOKENS };
    const [sample] = await drawRetryingFailures(player, { ...query, purpose: "verify" });
    if (sample!.status === "failed") return { verdict: "failed", score: null };
    const score = readScore(sample!.firstTokens ?? [], tokens);
    const threshold = answer === undefined ? thresholds.withoutAnswer : thresholds.withAnswer;
    if (score !== undefined) return { verdict: score >= threshold ? "correct" : "incorrect", score };
    const cause = sample!.firstTokens
      ? `its likeliest first tokens do not settle between ${JSON.stringify(tokens.good)} and ${JSON.stringify(tokens.bad)}`
      : "its server returns no log-probabilities";
    reporter.warn(`${player.name} gives no score for a step: ${cause}. Such steps count as unparsable.`);
    return { verdict: "unparsable", score: null };
  });
}

/**
 * The score in a list of the likeliest first tokens, or undefined. A scorer that is very sure pushes the other token off
 * the list, which then bounds that token's probability, and with it the score.
 */
export function readScore(listed: NonNullable<Written["firstTokens"]>, tokens: ScoreTokens): number | undefined {
  // Servers spell a token's leading space in several ways.
  const find = (text: string): number | undefined =>
    listed.find(([token]) => token.replace(/^[▁Ġ]/, "").trim() === text.trim())?.[1];
  const [good, bad] = [find(tokens.good), find(tokens.bad)];
  if (Math.exp(good ?? -Infinity) + Math.exp(bad ?? -Infinity) < LEAST_JOINT) return undefined;
  if (good !== undefined && bad !== undefined) return stepScore(good, bad);
  const rest = Math.max(0, 1 - sum(listed.map(([, logProb]) => Math.exp(logProb))));
  const ceiling = Math.min(listed.at(-1)![1], Math.log(rest));
  const score = stepScore(good ?? ceiling, bad ?? ceiling);
  return Math.min(score, 1 - score) <= PRECISION ? score : undefined;
}
