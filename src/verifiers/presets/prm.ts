// A published process reward model: one with a head, or one whose first token is its score.

import { drawRetryingFailures } from "../../calls/redraw.js";
import { isEndpoint } from "../../config/models.js";
import type { KindSettings } from "../../config/verifiers.js";
import { TEXT_ALONE } from "../../models/model.js";
import { InputError } from "../../system/errors.js";
import { createPlayer, type VerifierContext } from "../context.js";
import { firstTokenVerifier, PRM_SAMPLING } from "../kinds/prm.js";
import { type Assessment, type Attempt, type Judgment, type Verifier, wholeSolutionVerifier } from "../verifier.js";
import { createRenderer, readPreset } from "./load.js";

export async function publishedPrm(settings: KindSettings<"prm">, context: VerifierContext): Promise<Verifier> {
  const { model, threshold = 0.5 } = settings;
  const preset = await readPreset(settings);
  const renderer = await createRenderer(preset, settings, context.reporter);
  const player = createPlayer(context, "critic", model, PRM_SAMPLING);
  if (preset.words) {
    const scorer = {
      player,
      messages: (attempt: Attempt, index: number) => renderer.messages(attempt, index),
      tokens: settings.tokens ?? { good: preset.words.correct, bad: preset.words.incorrect },
      showAnswer: false,
      thresholds: { withAnswer: threshold, withoutAnswer: threshold },
    };
    return firstTokenVerifier(scorer, context.reporter);
  }
  if (!isEndpoint(context.config.models[model]!) || player.batch)
    throw new InputError(
      `The preset ${settings.preset} reads a head, so models.${model} needs the url of a vLLM server.`,
    );
  const column = preset.column!;
  // One call scores all the steps. A head sees only what stands before a step, so later steps change nothing.
  return wholeSolutionVerifier(player.slots, async (attempt) => {
    if (attempt.images?.length)
      throw new InputError(`${player.name}'s head is given no images. You can ${TEXT_ALONE}.`);
    const all = (verdict: Judgment["verdict"]): Assessment => ({
      steps: attempt.steps.map(() => ({ verdict, score: null })),
    });
    const [sample] = await drawRetryingFailures(player, { ...renderer.forHead(attempt), purpose: "verify" });
    if (sample!.status === "failed") return all("failed");
    const scores = (sample!.rows ?? []).map((row) => row[column] ?? Number.NaN);
    const problem = describeBadScores(scores, attempt.steps.length, column);
    if (!problem)
      return { steps: scores.map((score) => ({ verdict: score >= threshold ? "correct" : "incorrect", score })) };
    context.reporter.warn(
      `${player.name} ${problem}, so its steps count as unparsable. docs/verifiers.md#published-verifiers says how to serve it.`,
    );
    return all("unparsable");
  });
}

function describeBadScores(scores: number[], steps: number, column: number): string | undefined {
  if (scores.length < steps) return "gives a solution fewer scores than it has steps, as when it does not know the tag";
  if (scores.length > steps)
    return "gives a solution more scores than it has steps, as when the text holds the tag too";
  return scores.every((score) => score >= 0 && score <= 1) ? undefined : `gives no probability in column ${column}`;
}
