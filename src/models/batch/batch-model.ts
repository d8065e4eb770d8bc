// A model whose requests are collected into batches for a Batch API. A request that is already in a batch, even one
// that an earlier command sent, waits for that batch.
import { randomBytes } from "node:crypto";
import { setMaxListeners } from "node:events";
import { existsSync, readdirSync } from "node:fs";
import { join } from "node:path";
import { haveDifferentIdentities, identifyWriter } from "../../config/writer.js";
import { digest } from "../../statistics/random.js";
import { SpcError, StoppedError } from "../../system/errors.js";
import type { Reporter } from "../../system/reporter.js";
import type { Endpoint } from "../endpoint/endpoint.js";
import { classifyError, ErrorResponse, type Result } from "../endpoint/errors/request-error.js";
import { type Completion, parseCompletion } from "../endpoint/replies/completion.js";
import { type ChatBody, toChatRequest } from "../endpoint/requests/body.js";
import { RetryingRequest } from "../endpoint/sending/retrying-request.js";
import type { Model, Reply, SampleRequest } from "../model.js";
import {
  Batch,
  type BatchOutcome,
  type BatchRecord,
  type BatchSetup,
  customId,
  ROUTE,
  readBatchRecord,
} from "./batch.js";
import type { OutputLine } from "./output.js";

/** OpenAI takes 50,000 lines and 200 MB. Files are held in memory, so the replies have a bound too. */
export const MAX_BATCH_REQUESTS = 50_000;
const MAX_BYTES = 150e6;
const TOKEN_BYTES = 4;
const LOG_PROB_BYTES = 100;
/** A batch is sent when no request has joined it for this long. */
const QUIET_MS = 400;
/** After so many batches in a row without one reply, the command stops. */
const MAX_EMPTY_BATCHES = 4;

interface QueuedRequest {
  id: string;
  request: SampleRequest;
  body: ChatBody;
  resolve(batch: Batch): void;
  reject(reason: unknown): void;
}

export class BatchModel implements Model {
  readonly #setup: BatchSetup;
  readonly #abort = new AbortController();
  readonly #batches: Batch[] = [];
  /** By request id, the latest batch that holds a request whose result has not been collected. */
  readonly #batchById = new Map<string, Batch>();
  /** The same for a request whose reply has been handed out, and is not yet in the journal. */
  readonly #unacknowledged = new Map<string, Batch>();
  readonly #fatalErrors = new WeakMap<BatchOutcome, Error | undefined>();
  #queue: QueuedRequest[] = [];
  #timer: NodeJS.Timeout | undefined;
  #maxLines = MAX_BATCH_REQUESTS;
  #inFlight = 0;
  #emptyBatchesInARow = 0;

  constructor(
    private readonly endpoint: Endpoint,
    folder: string | undefined,
    { info }: Reporter,
  ) {
    this.#setup = { endpoint, folder, signal: this.#abort.signal, info };
    setMaxListeners(0, this.#abort.signal);
    const files = folder && existsSync(folder) ? readdirSync(folder).filter((file) => file.endsWith(".json")) : [];
    for (const record of files.sort().map((file) => readBatchRecord(join(folder!, file))))
      if (!haveDifferentIdentities(record, identifyWriter(endpoint.config))) this.#add(new Batch(this.#setup, record));
  }

  async sample(request: SampleRequest): Promise<Reply> {
    const { endpoint } = this;
    const { model, extraBody, thinking, prefix } = endpoint.config;
    // The id leaves out `n` and the body, which may differ after a restart. The seed identifies the first sample.
    const id = digest(model, extraBody, thinking, prefix, { ...request, n: undefined, signal: undefined });
    let lastBatch: Batch | undefined;
    const reply = await new RetryingRequest(endpoint, request, model).run(async (without) => {
      const body = endpoint.dialect.body(request, model, { without });
      const { result, batch, hasReplies } = await this.#complete(id, request, body);
      lastBatch = batch;
      return { replica: endpoint.replicas.all[0]!, body, result, batch: { othersSucceeded: hasReplies } };
    });
    this.#unacknowledged.set(id, lastBatch!);
    const { lines } = await lastBatch!.outcome();
    const acknowledge = (): void => {
      this.#unacknowledged.delete(id);
      lines.delete(id);
    };
    return { ...reply, acknowledge };
  }

  /** Stops waiting. Batches that were sent keep running at the service. */
  abandon(): void {
    this.#abort.abort();
    this.#flush();
  }

  /** Removes the requests whose replies are in the journal from the batch records. Call it once that is on the disk. */
  prune(): void {
    for (const batch of this.#batches) {
      const lines = batch.record.lines.filter(
        (id) => this.#batchById.get(id) === batch || this.#unacknowledged.get(id) === batch,
      );
      // An unchanged record is not written, since it may belong to another process that has a newer version.
      if (lines.length < batch.record.lines.length) batch.save({ lines });
    }
  }

  async #complete(
    id: string,
    request: SampleRequest,
    body: ChatBody,
  ): Promise<{ result: Result<Completion>; batch: Batch; hasReplies: boolean }> {
    for (;;) {
      const batch = this.#batchById.get(id) ?? (await this.#enqueue(id, request, body));
      const outcome = await batch.outcome().catch((error) => {
        throw this.#abort.signal.aborted ? commandEnded() : error;
      });
      if (this.#batchById.get(id) === batch) this.#batchById.delete(id);
      if (!this.#fatalErrors.has(outcome)) this.#fatalErrors.set(outcome, this.#checkOutcome(outcome, batch.record));
      const line = outcome.lines.get(id);
      const result = this.#parseLine(line);
      // Sent again: a rate-limited request, and one that failed with a different body that an earlier command sent.
      const shouldResend =
        result?.failure && (result.failure.kind === "overloaded" || line!.custom_id !== customId(id, body));
      if (result && !shouldResend) return { result, batch, hasReplies: outcome.hasReplies };
      const error = this.#fatalErrors.get(outcome);
      if (error) throw error;
    }
  }

  /** Undefined for a request that the service never ran. */
  #parseLine(line: OutputLine | undefined): Result<Completion> | undefined {
    if (!line || /expired|cancel/.test(line.error?.code ?? "")) return undefined;
    try {
      if (line.response?.status_code !== 200)
        throw new ErrorResponse(line.response?.body ?? line.error, line.response?.status_code);
      return { value: parseCompletion(line.response.body) };
    } catch (error) {
      return { failure: classifyError(error, this.endpoint.connections[0]!.redact) };
    }
  }

  /**
   * The error to stop with, if a batch's unanswered requests should not be sent again. Halves the size of later batches
   * if this one was too large.
   */
  #checkOutcome({ batch, hasReplies }: BatchOutcome, record: BatchRecord): Error | undefined {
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
    if (status === "failed" && !isTooLarge) return new SpcError(`${what}. Fix that, or remove models.${name}.batch.`);
    this.#emptyBatchesInARow = hasReplies ? 0 : this.#emptyBatchesInARow + 1;
    return status === "cancelled" || this.#emptyBatchesInARow >= MAX_EMPTY_BATCHES
      ? new StoppedError(`${what}. Its replies are kept. Run the command again to send the rest.`)
      : undefined;
  }

  #enqueue(id: string, request: SampleRequest, body: ChatBody): Promise<Batch> {
    if (this.#abort.signal.aborted) return Promise.reject(commandEnded());
    this.#timer = this.#timer?.refresh() ?? setTimeout(() => this.#flush(), QUIET_MS);
    return new Promise((resolve, reject) => this.#queue.push({ id, request, body, resolve, reject }));
  }

  #flush(): void {
    clearTimeout(this.#timer);
    this.#timer = undefined;
    this.#queue = this.#queue.filter(({ request, reject }) => {
      try {
        if (this.#abort.signal.aborted) throw commandEnded();
        request.signal?.throwIfAborted();
        return true;
      } catch (reason) {
        reject(reason);
        return false;
      }
    });
    while (this.#queue.length > 0 && (this.#maxLines === MAX_BATCH_REQUESTS || this.#inFlight === 0)) this.#sendBatch();
  }

  #sendBatch(): void {
    const input = new Map<string, string>();
    let inputBytes = 0;
    let outputBytes = 0;
    let count = 0;
    for (const { id, request, body } of this.#queue) {
      const line = JSON.stringify({
        custom_id: customId(id, body),
        method: "POST",
        url: ROUTE,
        body: toChatRequest(body),
      });
      const perToken = request.logProbs === undefined ? TOKEN_BYTES : LOG_PROB_BYTES * (2 + request.logProbs);
      inputBytes += Buffer.byteLength(line);
      outputBytes += request.n * request.maxTokens * perToken;
      if (count > 0 && (count === this.#maxLines || inputBytes > MAX_BYTES || outputBytes > MAX_BYTES)) break;
      input.set(id, line);
      count++;
    }
    // Names sort by time, so that on loading, a request's later batch replaces its earlier one.
    const name = `${Date.now()}-${randomBytes(4).toString("hex")}`;
    const identity = identifyWriter(this.endpoint.config)?.identity;
    const batch = new Batch(this.#setup, { name, lines: [...input.keys()], identity }, [...input.values()]);
    this.#add(batch);
    this.#inFlight++;
    const onEnded = (): void => {
      this.#inFlight--;
      if (!this.#abort.signal.aborted) this.#timer ??= setTimeout(() => this.#flush(), QUIET_MS);
    };
    batch.outcome().then(onEnded, onEnded);
    for (const { resolve } of this.#queue.splice(0, count)) resolve(batch);
  }

  #add(batch: Batch): void {
    this.#batches.push(batch);
    for (const id of batch.record.lines) this.#batchById.set(id, batch);
  }
}

function commandEnded(): StoppedError {
  return new StoppedError("The command has ended. Its batches keep running, and the same command collects them.");
}
