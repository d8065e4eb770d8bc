import { setTimeout as sleep } from "node:timers/promises";
import { isEndpoint } from "../config/models.js";
import type { Config } from "../config/schema.js";
import { serviceNamed } from "../config/services.js";
import type { Expense, RunState } from "../runs/format/records.js";
import { computeCost } from "../runs/log/spending.js";
import { InputError, StoppedError } from "../system/errors.js";
import { sum } from "../system/lists.js";
import type { Reporter } from "../system/reporter.js";
import type { Call } from "./journal.js";
import type { Siblings } from "./siblings.js";

type PricedUsage = Parameters<typeof computeCost>[0];

const READ_SIBLINGS_MS = 10;
const RESERVATION_POLL_MS = 500;

/** What has been spent, against the budget. */
export class Ledger {
  readonly #expenses = new Map<string, Expense>();
  readonly #reused = new Map<string, Expense>();
  #tokens = 0;
  #dollars = 0;
  /** The most that the calls in batches may yet cost. */
  readonly #reserved = { calls: 0, tokens: 0, dollars: 0 };
  /** Calls get their reservations in turn. */
  #lastAdmission = Promise.resolve();
  #onBatchesEnded = (): void => {};
  #siblingsReadAt = Number.NEGATIVE_INFINITY;

  constructor(
    private readonly config: Pick<Config, "budget" | "models">,
    private readonly siblings?: Siblings,
  ) {
    if (config.budget.dollars && !Object.values(config.models).some(({ price }) => price)) {
      throw new InputError(
        "budget.dollars needs prices. Give each paid model price: { input, output }, in dollars for a million tokens.",
      );
    }
  }

  /** `budget.dollars` cannot limit a model without a price. One that a service bills for is refused. */
  checkPrice(name: string, { warn }: Reporter): void {
    const model = this.config.models[name]!;
    if (!this.config.budget.dollars || model.price || !isEndpoint(model)) return;
    const message = `budget.dollars cannot count the calls of model ${name}, which has no price. Set models.${name}.price: { input, output }, in dollars for a million tokens, or to zeros if it is free.`;
    if (serviceNamed(model.server) || model.batch) throw new InputError(message);
    warn(message);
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
  async withReservation<T>(maxUsage: PricedUsage, isCancelled: () => boolean, call: () => Promise<T>): Promise<T> {
    if (!this.config.budget.tokens && !this.config.budget.dollars) return call();
    const admitted = this.#lastAdmission.then(async () => {
      while (!isCancelled() && this.#isFullyReserved()) await this.#waitForBatches();
      this.#reserve(maxUsage, 1);
    });
    this.#lastAdmission = admitted;
    await admitted;
    try {
      return await call();
    } finally {
      this.#reserve(maxUsage, -1);
    }
  }

  throwIfSpent(): void {
    const { tokens, dollars } = this.config.budget;
    if ((tokens || dollars) && performance.now() - this.#siblingsReadAt > READ_SIBLINGS_MS) this.#readSiblings();
    const stop = (key: string, spent: string): never => {
      throw new StoppedError(
        `The budget is used up: ${spent}. Nothing is lost: raise budget.${key} and run the command again.`,
      );
    };
    if (tokens && this.#tokens >= tokens) stop("tokens", `${this.#tokens} of ${tokens} tokens`);
    if (dollars && this.#dollars >= dollars) stop("dollars", `$${this.#dollars.toFixed(2)} of $${dollars}`);
  }

  #readSiblings(): void {
    for (const call of this.siblings?.readNewCalls() ?? []) this.record(call);
    this.#siblingsReadAt = performance.now();
  }

  #reserve(usage: PricedUsage, sign: 1 | -1): void {
    const reserved = this.#reserved;
    reserved.calls += sign;
    reserved.tokens += sign * (usage.promptTokens + usage.completionTokens);
    reserved.dollars += sign * (computeCost(usage, this.config.models) ?? 0);
    if (reserved.calls === 0) this.#onBatchesEnded();
    this.siblings?.publishReservation(reserved.calls > 0 ? reserved : undefined);
  }

  #isFullyReserved(): boolean {
    const tokens = this.config.budget.tokens ?? Number.POSITIVE_INFINITY;
    const dollars = this.config.budget.dollars ?? Number.POSITIVE_INFINITY;
    // A sibling journals a call before it frees the reservation, so in this order none is missed.
    const all = [...(this.#reserved.calls > 0 ? [this.#reserved] : []), ...(this.siblings?.readReservations() ?? [])];
    this.#readSiblings();
    return (
      all.length > 0 &&
      (this.#tokens + sum(all.map((one) => one.tokens)) >= tokens ||
        this.#dollars + sum(all.map((one) => one.dollars)) >= dollars)
    );
  }

  /** Resolves when this process's batches have all ended, or if it has none, when a sibling's may have. */
  #waitForBatches(): Promise<void> {
    if (this.#reserved.calls === 0) return sleep(RESERVATION_POLL_MS);
    return new Promise((resolve) => {
      this.#onBatchesEnded = resolve;
    });
  }
}
