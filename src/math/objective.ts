export interface PolicyGradientSettings {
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

export interface RowLoss {
  loss: number;
  /** The loss's derivative by the mean log-probability. */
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
