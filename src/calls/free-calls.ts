import { isEndpoint, type ModelConfig } from "../config/models.js";
import type { Config } from "../config/schema.js";

/** Any other kind of server may be a gateway to a paid service. */
const SELF_HOSTED: ModelConfig["server"][] = ["vllm", "sglang", "llamacpp", "ollama"];

/** Whether a call on an idle slot of the model costs nothing: no money, and no share of a rate limit or a budget. */
export function areCallsFree({ budget, models }: Pick<Config, "budget" | "models">, name: string): boolean {
  const model = models[name]!;
  const { price, server, command, requestsPerMinute, tokensPerMinute } = model;
  if (!isEndpoint(model) || budget.tokens || requestsPerMinute || tokensPerMinute) return false;
  return price ? price.input + price.output === 0 : SELF_HOSTED.includes(server) || command !== undefined;
}
