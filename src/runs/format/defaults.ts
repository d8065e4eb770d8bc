import type { Config } from "../../config/schema.js";
import type { RunState } from "./records.js";

/**
 * A run that began before critics were promoted goes on as it began. The keys that came with promotion are fixed for
 * it, since their defaults and the packaged configs would change its games and updates.
 */
export function withRunDefaults(config: Config, state: Pick<RunState, "promotesCritics">): Config {
  if (state.promotesCritics) return config;
  const { criticEpochs: _, ...training } = config.training;
  return {
    ...config,
    game: { ...config.game, rowSelection: "paper", freshProblems: false },
    promotion: { files: [], opponents: "all" },
    training,
  };
}
