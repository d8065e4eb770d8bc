// What the checks of a run's labels, rows and players found, for the terminal and the dashboard.

import {
  type Agreement,
  type GeneratorRecord,
  type PromotionRecord,
  RECALLS,
  type RoundRecord,
  type RowHealth,
} from "../../runs/format/records.js";
import { counted, percent } from "../../system/format.js";

/** A line for each check that the round has had. */
export function roundFindings(round: RoundRecord): [check: string, text: string][] {
  const { health, lastSteps, audit, surface, validationPrecision } = round;
  const findings: Record<string, string | false | undefined> = {
    pairs:
      health &&
      `${health.critic.pairs.correct} on correct steps and ${health.critic.pairs.incorrect} on wrong ones. In all, ` +
        `${health.critic.rowsByLabel.correct} rows are on correct steps and ${health.critic.rowsByLabel.incorrect} on wrong ones`,
    critic: health && describeRows(health.critic),
    generator: health && describeRows(health.sneaky),
    "last step":
      lastSteps && `${counted(lastSteps.games, "game")}: ${lastSteps.valid} valid, ${lastSteps.fooled} fooled`,
    audit:
      audit &&
      `label precision by ${audit.verifier}: ${describeAgreement(audit.attacks, "valid attack")}, ` +
        `${describeAgreement(audit.fooled, "fooled game")}, ${describeAgreement(audit.originals, "original")}` +
        (audit.withoutVerdict > 0 ? `; no verdict on ${counted(audit.withoutVerdict, "step")}` : ""),
    surface:
      surface &&
      `${percent(surface.accuracy, surface.interval)} of originals and candidates are told apart by surface alone; chance is 50%`,
    truth:
      validationPrecision !== undefined &&
      `${percent(validationPrecision)} of the valid attacks turn a truly right step into a truly wrong one`,
  };
  return Object.entries(findings).filter((finding): finding is [string, string] => Boolean(finding[1]));
}

function describeRows({ distinctRows, distinctProblems, repliesWithBothRewards }: RowHealth): string {
  return `${counted(distinctRows, "distinct row")} from ${counted(distinctProblems, "problem")}; replies with both rewards: ${repliesWithBothRewards}`;
}

function describeAgreement({ precision, interval, judged }: Agreement, noun: string): string {
  return `${percent(precision, interval)} of ${counted(judged, noun)}`;
}

export interface CaptionedTable {
  caption: string;
  header: string[];
  rows: string[][];
}

export function promotionTable(promotions: PromotionRecord[]): CaptionedTable {
  return {
    caption:
      promotions[0]!.judgedOn === "development"
        ? "Promotion, on development steps that are neither trained on nor reported."
        : "Promotion, on the reported steps, which flatters the best critic. There were too few development steps: give a new run more problems, or promotion.files.",
    header: ["critic", "promoted", "steps", "recall, correct", "recall, wrong", "harmonic mean"],
    rows: promotions.map(({ name, promoted, steps, intervals, ...scores }, round) => [
      name,
      round === 0 ? "-" : promoted ? "yes" : "no",
      String(steps),
      ...RECALLS.map((recall) => percent(scores[recall], intervals[recall])),
      percent(scores.harmonicMean),
    ]),
  };
}

export function generatorTable(generators: GeneratorRecord[]): CaptionedTable {
  return {
    caption: "Each generator against critic-0, on problems that it was not trained on.",
    header: ["generator", "games", "valid", "attack success (95%)", "win rate (95%)"],
    rows: generators.map((one) => [
      one.name,
      String(one.games),
      String(one.valid),
      percent(one.attackSuccessRate, one.attackSuccessInterval),
      percent(one.sneakyWinRate, one.sneakyWinInterval),
    ]),
  };
}
