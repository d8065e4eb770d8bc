// A model whose requests are gathered into batches. One that is in a batch already, from whichever command, waits for it.
import { randomBytes } from "node:crypto";
import { setMaxListeners } from "node:events";
import { existsSync, readdirSync } from "node:fs";
import { join } from "node:path";
import { digest } from "../../statistics/random.js";
import { SpcError, Stopped } from "../../system/errors.js";
import type { Reporter } from "../../system/reporter.js";
import type { Endpoint } from "../endpoint/endpoint.js";
import { classifyError, ErrorResponse, type Result } from "../endpoint/errors/request-error.js";
import { requestOf } from "../endpoint/http/connection.js";
import { type Completion, parseCompletion } from "../endpoint/replies/completion.js";
import type { Body } from "../endpoint/requests/body.js";
import { Delivery } from "../endpoint/sending/retrying-request.js";
import type { Model, Reply, SampleRequest } from "../model.js";
import {
  Batch,
  type BatchRecord,
  type BatchSetup,
  customId,
  type Line,
  type Outcome,
  ROUTE,
  readRecord,
} from "./batch.js";

/** OpenAI takes 50,000 lines and 200 MB. Files are held in memory, so the replies have a bound too. */
export const MAX_LINES = 50_000;
const MAX_BYTES = 150e6;
const [TOKEN_BYTES, LOG_PROB_BYTES] = [4, 100];
/** A batch is sent when no request has joined it for this long. */
const QUIET_MS = 400;
/** After so many batches in a row without one reply, the command stops. */
const MAX_FRUITLESS = 4;

interface Waiting {
  id: string;
  request: SampleRequest;
  body: Body;
  resolve(batch: Batch): void;
  reject(reason: unknown): void;
}

export class BatchModel implements Model {
  readonly #setup: BatchSetup;
  readonly #end = new AbortController();
  readonly #batches: Batch[] = [];
  /** The latest batch of each line that has not been taken. */
  readonly #batchOf = new Map<string, Batch>();
  readonly #judged = new WeakMap<Outcome, Error | undefined>();
  #waiting: Waiting[] = [];
  #timer: NodeJS.Timeout | undefined;
  #maxLines = MAX_LINES;
  #underWay = 0;
  #fruitless = 0;

  constructor(
    private readonly endpoint: Endpoint,
    folder: string | undefined,
    { info }: Reporter,
  ) {
    this.#setup = { endpoint, folder, signal: this.#end.signal, info };
    setMaxListeners(0, this.#end.signal);
    const files = folder && existsSync(folder) ? readdirSync(folder).filter((file) => file.endsWith(".json")) : [];
    for (const file of files.sort()) this.#add(new Batch(this.#setup, readRecord(join(folder!, file))));
  }

  sample(request: SampleRequest): Promise<Reply> {
    const { endpoint } = this;
    const { model, extraBody, thinking, prefix } = endpoint.config;
    // The seed says which sample comes first. How many follow may differ after a restart, and so may the body.
    const id = digest(model, extraBody, thinking, prefix, { ...request, n: undefined, signal: undefined });
    return new Delivery(endpoint, request, model).run(async (without) => {
      const body = endpoint.dialect.body(request, model, { without });
      const [result, { isFruitful }] = await this.#complete(id, request, body);
      return { replica: endpoint.replicas.all[0]!, body, result, batch: { othersPassed: isFruitful } };
    });
  }

  /** Stops waiting. What is under way goes on at the service. */
  abandon(): void {
    this.#end.abort();
    this.#send();
  }

  /** Forgets the lines that were taken. Call it when their replies are safe. */
  prune(): void {
    for (const batch of this.#batches) {
      const lines = batch.record.lines.filter((id) => this.#batchOf.get(id) === batch);
      // One that is untouched may be another process's, which knows more of it.
      if (lines.length < batch.record.lines.length) batch.save({ lines });
    }
  }

  async #complete(id: string, request: SampleRequest, body: Body): Promise<[Result<Completion>, Outcome]> {
    for (;;) {
      const batch = this.#batchOf.get(id) ?? (await this.#join(id, request, body));
      const outcome = await batch.outcome().catch((error) => {
        throw this.#end.signal.aborted ? stopped() : error;
      });
      if (this.#batchOf.get(id) === batch) this.#batchOf.delete(id);
      if (!this.#judged.has(outcome)) this.#judged.set(outcome, this.#judge(outcome, batch.record));
      const line = outcome.lines.get(id);
      const result = this.#read(line);
      // An earlier command may have sent another body, whose refusal says nothing of this one.
      const isMoot =
        result?.failure && (result.failure.kind === "overloaded" || line!.custom_id !== customId(id, body));
      if (result && !isMoot) return [result, outcome];
      const error = this.#judged.get(outcome);
      if (error) throw error;
    }
  }

  /** Undefined for a line that was never run. */
  #read(line: Line | undefined): Result<Completion> | undefined {
    if (!line || /expired|cancel/.test(line.error?.code ?? "")) return undefined;
    try {
      if (line.response?.status_code !== 200)
        throw new ErrorResponse(line.response?.body ?? line.error, line.response?.status_code);
      return { value: parseCompletion(line.response.body) };
    } catch (error) {
      return { failure: classifyError(error, this.endpoint.connections[0]!.redact) };
    }
  }

  /** Why the lines of a batch that have no reply should not go into another, if they should not. */
  #judge({ batch, isFruitful }: Outcome, record: BatchRecord): Error | undefined {
    const { name, connections } = this.endpoint;
    const reasons = connections[0]!.redact(
      (batch.errors?.data ?? [])
        .slice(0, 3)
        .map(({ code, message }) => `${code}: ${message}`)
        .join(" "),
    );
    const what = `Model ${name}: ${batch.id} ended as ${batch.status}${reasons && ` (${reasons})`}`;
    const isTooLarge = /token_limit|enqueued/i.test(reasons);
    if (isTooLarge && record.lines.length > 1) {
      this.#maxLines = Math.min(this.#maxLines, Math.ceil(record.lines.length / 2));
      this.endpoint.warn("has a limit on queued tokens, so smaller batches are sent, one at a time");
      return undefined;
    }
    const status = batch.status.toLowerCase();
    if (status === "failed" && !isTooLarge) return new SpcError(`${what}. Mend that, or remove models.${name}.batch.`);
    this.#fruitless = isFruitful ? 0 : this.#fruitless + 1;
    return status === "cancelled" || this.#fruitless >= MAX_FRUITLESS
      ? new Stopped(`${what}. Its replies are kept. Run the command again to send the rest.`)
      : undefined;
  }

  #join(id: string, request: SampleRequest, body: Body): Promise<Batch> {
    if (this.#end.signal.aborted) return Promise.reject(stopped());
    this.#timer = this.#timer?.refresh() ?? setTimeout(() => this.#send(), QUIET_MS);
    return new Promise((resolve, reject) => this.#waiting.push({ id, request, body, resolve, reject }));
  }

  #send(): void {
    clearTimeout(this.#timer);
    this.#timer = undefined;
    this.#waiting = this.#waiting.filter(({ request, reject }) => {
      try {
        if (this.#end.signal.aborted) throw stopped();
        request.signal?.throwIfAborted();
        return true;
      } catch (reason) {
        reject(reason);
        return false;
      }
    });
    while (this.#waiting.length > 0 && (this.#maxLines === MAX_LINES || this.#underWay === 0)) this.#sendOne();
  }

  #sendOne(): void {
    const input = new Map<string, string>();
    let [sent, expected, count] = [0, 0, 0];
    for (const { id, request, body } of this.#waiting) {
      const line = JSON.stringify({ custom_id: customId(id, body), method: "POST", url: ROUTE, body: requestOf(body) });
      const perToken = request.logProbs === undefined ? TOKEN_BYTES : LOG_PROB_BYTES * (2 + request.logProbs);
      sent += Buffer.byteLength(line);
      expected += request.n * request.maxTokens * perToken;
      if (count > 0 && (count === this.#maxLines || sent > MAX_BYTES || expected > MAX_BYTES)) break;
      input.set(id, line);
      count++;
    }
    // Names sort by time, so that a later batch of a line takes the place of an earlier one.
    const name = `${Date.now()}-${randomBytes(4).toString("hex")}`;
    const batch = new Batch(this.#setup, { name, lines: [...input.keys()] }, [...input.values()]);
    this.#add(batch);
    this.#underWay++;
    const next = (): void => {
      this.#underWay--;
      if (!this.#end.signal.aborted) this.#timer ??= setTimeout(() => this.#send(), QUIET_MS);
    };
    batch.outcome().then(next, next);
    for (const { resolve } of this.#waiting.splice(0, count)) resolve(batch);
  }

  #add(batch: Batch): void {
    this.#batches.push(batch);
    for (const id of batch.record.lines) this.#batchOf.set(id, batch);
  }
}

function stopped(): Stopped {
  return new Stopped("The command has ended. Its batches go on, and the same command collects them.");
}
