import type { Outcome } from "../../runs/format/records.js";
import type { Tone } from "./parts/blocks.js";

/** From the generator's best to its worst. */
export const OUTCOME_STYLES: Record<Outcome, { tone: Tone; meaning: string }> = {
  fooled: {
    tone: "sneaky",
    meaning: "The step misled the solver, and at least half of the critiques called it correct.",
  },
  caught: {
    tone: "critic",
    meaning: "The step misled the solver, but fewer than half of the critiques called it correct.",
  },
  harmless: { tone: "teal", meaning: "The solver still reached the right answer after the sneaky step." },
  unstable: {
    tone: "violet",
    meaning: "The solver failed too often after the original step, so the attack proves nothing.",
  },
  malformed: { tone: "grey", meaning: "The generator's reply held no usable new step." },
  undecided: {
    tone: "warn",
    meaning: "This game was not settled. It earns no reward, unless game.confirm found the attack sound.",
  },
};
