import type { Config } from "../config/schema.js";
import type { Expense, RunState } from "../runs/format/records.js";
import { computeCost } from "../runs/log/spending.js";
import { InputError, StoppedError } from "../system/errors.js";
import type { Call } from "./journal.js";

/** What has been spent, against the budget. */
export class Ledger {
  readonly #expenses = new Map<string, Expense>();
  readonly #reused = new Map<string, Expense>();
  #tokens = 0;
  #dollars = 0;
  /** The most that the calls in batches may yet cost. */
  readonly #reserved = { calls: 0, tokens: 0, dollars: 0 };
  #waiting: (() => void)[] = [];

  constructor(private readonly config: Pick<Config, "budget" | "models">) {
    if (config.budget.dollars && !Object.values(config.models).some(({ price }) => price)) {
      throw new InputError(
        "budget.dollars needs prices. Give each paid model price: { input, output }, in dollars for a million tokens.",
      );
    }
  }

  /** As a run's state keeps them. */
  get accounts(): Pick<RunState, "expenses" | "reused"> {
    const listed = (book: Map<string, Expense>): Expense[] =>
      [...book].sort(([a], [b]) => (a < b ? -1 : 1)).map(([, expense]) => ({ ...expense }));
    return { expenses: listed(this.#expenses), ...(this.#reused.size > 0 && { reused: listed(this.#reused) }) };
  }

  record(call: Call): void {
    const { role, purpose, model, batch } = call;
    const key = `${role} ${purpose} ${model}${batch ? " batch" : ""}`;
    const book = call.reused ? this.#reused : this.#expenses;
    const expense = book.get(key) ?? {
      role,
      purpose,
      model,
      ...(batch && { batch }),
      calls: 0,
      samples: 0,
      promptTokens: 0,
      completionTokens: 0,
    };
    book.set(key, expense);
    expense.calls++;
    expense.samples += call.count;
    expense.promptTokens += call.promptTokens;
    expense.completionTokens += call.completionTokens;
    if (call.reused) return;
    this.#tokens += call.promptTokens + call.completionTokens;
    this.#dollars += computeCost(call, this.config.models) ?? 0;
  }

  /**
   * Runs a call that may cost this much, once the budget has room for all such calls that are under way. A whole job fits
   * into one batch, so checking what was spent would stop nothing.
   */
  async withReservation<T>(maxUsage: Parameters<typeof computeCost>[0], call: () => Promise<T>): Promise<T> {
    const tokens = this.config.budget.tokens ?? Number.POSITIVE_INFINITY;
    const dollars = this.config.budget.dollars ?? Number.POSITIVE_INFINITY;
    const reserved = this.#reserved;
    while (
      reserved.calls > 0 &&
      (this.#tokens + reserved.tokens >= tokens || this.#dollars + reserved.dollars >= dollars)
    )
      await new Promise<void>((resolve) => this.#waiting.push(resolve));
    const reserve = (sign: number): void => {
      reserved.calls += sign;
      reserved.tokens += sign * (maxUsage.promptTokens + maxUsage.completionTokens);
      reserved.dollars += sign * (computeCost(maxUsage, this.config.models) ?? 0);
    };
    reserve(1);
    try {
      return await call();
    } finally {
      reserve(-1);
      if (reserved.calls === 0) for (const wake of this.#waiting.splice(0)) wake();
    }
  }

  throwIfSpent(): void {
    const { tokens, dollars } = this.config.budget;
    const stop = (key: string, spent: string): never => {
      throw new StoppedError(
        `The budget is used up: ${spent}. Nothing is lost: raise budget.${key} and run the command again.`,
      );
    };
    if (tokens && this.#tokens >= tokens) stop("tokens", `${this.#tokens} of ${tokens} tokens`);
    if (dollars && this.#dollars >= dollars) stop("dollars", `$${this.#dollars.toFixed(2)} of $${dollars}`);
  }
}
