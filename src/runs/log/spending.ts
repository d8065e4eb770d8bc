import type { Config } from "../../config/schema.js";
import type { Usage } from "../../models/model.js";
import { sum } from "../../system/lists.js";
import type { Expense } from "../format/records.js";

/** What OpenAI charges for a call in a batch. */
const BATCH_SHARE = 0.5;

/** In dollars. Null for a model without a price. */
export function computeCost(usage: Usage & Pick<Expense, "model" | "batch">, models: Config["models"]): number | null {
  const price = models[usage.model]?.price;
  if (!price) return null;
  return (
    ((usage.batch ? BATCH_SHARE : 1) * (usage.promptTokens * price.input + usage.completionTokens * price.output)) / 1e6
  );
}

export interface Spending extends Usage {
  calls: number;
  dollars: number | null;
}

export function sumSpending(expenses: Expense[], models: Config["models"]): Spending {
  const costs = expenses.flatMap((expense) => computeCost(expense, models) ?? []);
  return {
    calls: sum(expenses.map(({ calls }) => calls)),
    promptTokens: sum(expenses.map(({ promptTokens }) => promptTokens)),
    completionTokens: sum(expenses.map(({ completionTokens }) => completionTokens)),
    dollars: costs.length > 0 ? sum(costs) : null,
  };
}
