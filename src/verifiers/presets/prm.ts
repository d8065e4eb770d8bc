// A published process reward model: one with a head, or one whose first token is its score.
import type { Player } from "../../calls/player.js";
import { drawAnswered } from "../../calls/redraw.js";
import { isEndpoint } from "../../config/models.js";
import type { ConfigOf } from "../../config/verifiers.js";
import { TEXT_ALONE } from "../../models/model.js";
import { InputError } from "../../system/errors.js";
import type { Reporter } from "../../system/reporter.js";
import { playerOf, type VerifierContext } from "../context.js";
import { PrmVerifier, SCORER_SAMPLING } from "../kinds/prm.js";
import { type Assessment, type Attempt, type Judgment, type Verifier, WholeVerifier } from "../verifier.js";
import type { Layout } from "./layout.js";
import { layoutOf, readPreset } from "./load.js";

export async function publishedPrm(settings: ConfigOf<"prm">, context: VerifierContext): Promise<Verifier> {
  const { model, threshold = 0.5 } = settings;
  const preset = await readPreset(settings);
  const layout = await layoutOf(preset, settings, context.reporter);
  const player = playerOf(context, "critic", model, SCORER_SAMPLING);
  if (preset.words) {
    const scorer = {
      player,
      messages: (attempt: Attempt, index: number) => layout.messages(attempt, index),
      tokens: settings.tokens ?? { good: preset.words.correct, bad: preset.words.incorrect },
      showAnswer: false,
      thresholds: { withAnswer: threshold, withoutAnswer: threshold },
    };
    return new PrmVerifier(scorer, context.reporter);
  }
  if (!isEndpoint(context.config.models[model]!) || player.batch)
    throw new InputError(
      `The preset ${settings.preset} reads a head, so models.${model} needs the url of a vLLM server.`,
    );
  return new HeadVerifier(player, layout, preset.column!, threshold, context.reporter);
}

/** One call scores all the steps. A head sees only what stands before a step, so later steps change nothing. */
class HeadVerifier extends WholeVerifier {
  constructor(
    private readonly player: Player,
    private readonly layout: Layout,
    private readonly column: number,
    private readonly threshold: number,
    private readonly reporter: Reporter,
  ) {
    super(player.slots);
  }

  async assess(attempt: Attempt): Promise<Assessment> {
    const { player, column, threshold } = this;
    if (attempt.images?.length)
      throw new InputError(`${player.name}'s head is given no images. You can ${TEXT_ALONE}.`);
    const all = (verdict: Judgment["verdict"]): Assessment => ({
      steps: attempt.steps.map(() => ({ verdict, score: null })),
    });
    const [sample] = await drawAnswered(player, { ...this.layout.forHead(attempt), purpose: "verify" });
    if (sample!.status === "failed") return all("failed");
    const scores = (sample!.rows ?? []).map((row) => row[column] ?? Number.NaN);
    const fault = faultOf(scores, attempt.steps.length, column);
    if (!fault)
      return { steps: scores.map((score) => ({ verdict: score >= threshold ? "correct" : "incorrect", score })) };
    this.reporter.warn(
      `${player.name} ${fault}, so its steps count as unparsable. docs/baselines.md says how to serve it.`,
    );
    return all("unparsable");
  }
}

function faultOf(scores: number[], steps: number, column: number): string | undefined {
  if (scores.length < steps) return "gives a solution fewer scores than it has steps, as when it does not know the tag";
  if (scores.length > steps)
    return "gives a solution more scores than it has steps, as when the text holds the tag too";
  return scores.every((score) => score >= 0 && score <= 1) ? undefined : `gives no probability in column ${column}`;
}
