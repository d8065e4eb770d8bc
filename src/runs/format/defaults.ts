import type { Config } from "../../config/schema.js";
import type { RunState } from "./records.js";

export type RunBehaviour = Pick<RunState, "promotesCritics" | "redrawsCritiques">;

/**
 * A run goes on as it began. The keys that came after its release are fixed for it, since their defaults and the
 * packaged configs would change its games and updates.
 */
export function withRunDefaults(config: Config, { promotesCritics, redrawsCritiques }: RunBehaviour): Config {
  const game = redrawsCritiques ? config.game : { ...config.game, redrawnShare: 0, speculate: false };
  if (promotesCritics) return { ...config, game };
  const { criticEpochs: _, ...training } = config.training;
  return {
    ...config,
    game: { ...game, rowSelection: "paper", freshProblems: false },
    promotion: { files: [], opponents: "all" },
    training,
  };
}
