interface PolicyGradientSettings {
  /** `mean` is the ratio of mean token probabilities. `product` is the paper's ratio of whole replies. */
  ratio: "mean" | "product";
  clip: number | null;
  klWeight: number;
}

/** What one row is trained towards. `weight` is its share of the batch's loss. */
export type Objective =
  | { kind: "supervised"; weight: number }
  | {
      kind: "policy-gradient";
      weight: number;
      reward: number;
      /** The reply's mean token log-probability under the policy that wrote it, and under the initial model. */
      old: number;
      reference: number;
      settings: PolicyGradientSettings;
    };

export const SCORE_LOSSES = ["cross-entropy", "squared-error"] as const;

/** What a step's score is trained towards. */
export interface ScoreObjective {
  kind: (typeof SCORE_LOSSES)[number];
  weight: number;
  /** From 0 for a wrong step to 1 for a right one. */
  target: number;
}

export interface RowLoss {
  loss: number;
  /** The loss's derivative with respect to the mean log-probability. */
  slope: number;
  policy?: { ratio: number; kl: number; clipped: boolean };
}

/**
 * The loss of a reply whose `length` tokens have the mean log-probability `mean`. The policy gradient is the paper's
 * equation 4: ratio × advantage × ∇ log π, where the advantage, reward − β·KL, is a constant to the gradient.
 */
export function rowLoss(mean: number, length: number, objective: Objective): RowLoss {
  const { weight } = objective;
  if (objective.kind === "supervised") return { loss: -weight * mean, slope: -weight };

  const { reward, old, reference, settings } = objective;
  const scale = settings.ratio === "product" ? length : 1;
  const ratio = Math.exp(scale * (mean - old));
  const kl = scale * (mean - reference);
  const advantage = reward - settings.klWeight * kl;
  const bounded = settings.clip === null ? ratio : Math.min(Math.max(ratio, 1 - settings.clip), 1 + settings.clip);
  const clipped = bounded * advantage < ratio * advantage;
  return {
    loss: -weight * (clipped ? bounded : ratio) * advantage,
    slope: clipped ? 0 : -weight * scale * ratio * advantage,
    policy: { ratio, kl, clipped },
  };
}

/** A step's score, from the log-probabilities of the good and the bad token: the sigmoid of their logits' difference. */
export function stepScore(good: number, bad: number): number {
  return 1 / (1 + Math.exp(bad - good));
}

/**
 * The loss of a step's score, and its derivatives by the two log-probabilities. It includes −log of the two tokens'
 * joint probability, which keeps them among the few that a server reports.
 */
export function scoreLoss(
  good: number,
  bad: number,
  { kind, weight, target }: ScoreObjective,
): { loss: number; slopes: [good: number, bad: number] } {
  if (kind === "cross-entropy") {
    return { loss: -weight * (target * good + (1 - target) * bad), slopes: [-weight * target, -weight * (1 - target)] };
  }
  const score = stepScore(good, bad);
  const joint = Math.max(good, bad) + Math.log1p(Math.exp(-Math.abs(good - bad)));
  const errorSlope = (score - target) * score * (1 - score);
  return {
    loss: weight * ((score - target) ** 2 / 2 - joint),
    slopes: [weight * (errorSlope - score), weight * (-errorSlope - (1 - score))],
  };
}
