// One batch on OpenAI's Batch API. Its record is saved before each billed step, so a restart never sends it twice.
import { randomBytes } from "node:crypto";
import { rmSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import type OpenAI from "openai";
import { z } from "zod";
import { digest } from "../../statistics/random.js";
import { InputError, SpcError, StoppedError } from "../../system/errors.js";
import { checkMayWrite, readJson, writeJson } from "../../system/files.js";
import type { Endpoint } from "../endpoint/endpoint.js";
import { ErrorResponse, type RequestFailure, type Result } from "../endpoint/errors/request-error.js";
import type { ChatBody } from "../endpoint/requests/body.js";
import { backoffMs } from "../endpoint/sending/backoff.js";
import { checkAllDownloaded, isReply, type OutputLine, parseOutputFile } from "./output.js";

export const ROUTE = "/v1/chat/completions";

const FIRST_PAUSE_MS = 200;
const LONGEST_PAUSE_MS = 60_000;
/** If a request to create a batch got no answer, the batch is listed within this time or was never created. */
const SETTLE_MS = 20_000;
const LIST_EVERY_MS = 2000;
const END_STATES = new Set(["completed", "expired", "cancelled", "failed"]);

/** What is kept of a batch until its replies are in the journal. */
const recordSchema = z.object({
  name: z.string().regex(/^[\w-]+$/),
  /** The ids of the requests whose results have not been collected. */
  lines: z.array(z.string()),
  /** The `identity` of the model that it was sent to. */
  identity: z.string().optional(),
  fileId: z.string().optional(),
  /** When the service was last asked to create it. */
  askedAt: z.number().optional(),
  batchId: z.string().optional(),
});

export type BatchRecord = z.output<typeof recordSchema>;

export function readBatchRecord(file: string): BatchRecord {
  const { data } = recordSchema.safeParse(readJson(file));
  if (!data)
    throw new InputError(`${file} is not the record of a batch. Delete it, and its requests will be sent again.`);
  return data;
}

export interface BatchOutcome {
  batch: OpenAI.Batch;
  /** By the ids of their requests. */
  lines: Map<string, OutputLine>;
  hasReplies: boolean;
}

interface BatchPage {
  data: OpenAI.Batch[];
  has_more?: boolean;
}

export interface BatchSetup {
  endpoint: Endpoint;
  /** Where the batch records are saved. Without a folder, they are not. */
  folder: string | undefined;
  /** Aborts the wait. The batch itself keeps running. */
  signal: AbortSignal;
  info(message: string): void;
}

/** A line's `custom_id`: its request's id, and a hash of the body that was sent. */
export function customId(id: string, body: ChatBody): string {
  return `${id}-${digest(body).slice(0, 8)}`;
}

export class Batch {
  #outcome: Promise<BatchOutcome> | undefined;

  constructor(
    private readonly setup: BatchSetup,
    readonly record: BatchRecord,
    private input?: string[],
  ) {}

  /** Sends it, unless that was done before, and waits for its end. */
  outcome(): Promise<BatchOutcome> {
    this.#outcome ??= this.#run();
    return this.#outcome;
  }

  /** A record without lines is removed. */
  save(changes: Partial<BatchRecord> = {}): void {
    Object.assign(this.record, changes);
    if (!this.#file) return;
    checkMayWrite(this.#file);
    if (this.record.lines.length > 0) writeJson(this.#file, this.record);
    else rmSync(this.#file, { force: true });
  }

  get #file(): string | undefined {
    return this.setup.folder && join(this.setup.folder, `${this.record.name}.json`);
  }

  async #run(): Promise<BatchOutcome> {
    const { record, setup } = this;
    if (this.input) {
      // Uploads are free, so the record is not saved first: a file that a crash leaves behind does no harm.
      const form = encodeUpload(`spc-${record.name}.jsonl`, this.input);
      this.input = undefined;
      const file = await this.#callApi(async (client, options) =>
        checkFields(await client.post<OpenAI.FileObject>("/files", { ...options, ...form }), "id"),
      );
      record.fileId = file.id;
    }
    if (!record.batchId) this.save({ batchId: (await this.#create()).id });
    const id = record.batchId!;
    const ifStopped = this.#file
      ? "It keeps running if spc is stopped, and the same command collects it"
      : "With --fresh it is lost if spc is stopped";
    setup.info(
      `Model ${setup.endpoint.name}: waiting for ${id}, with ${record.lines.length} requests. That can take a day. ${ifStopped}`,
    );

    return this.#download(await this.#pollUntilEnded(id));
  }

  /** The API has no idempotency key, so before any repeat the service's list is searched for this batch. */
  async #create(): Promise<OpenAI.Batch> {
    const { record } = this;
    const request = { input_file_id: record.fileId!, endpoint: ROUTE, completion_window: "24h" } as const;
    const connection = this.setup.endpoint.connections[0]!;
    return this.#withRetries(async () => {
      while (record.askedAt !== undefined) {
        const isSettled = Math.abs(Date.now() - record.askedAt) > SETTLE_MS;
        const found = await this.#findByInputFile();
        if (found) return { value: found };
        if (isSettled) break;
        await sleep(LIST_EVERY_MS, undefined, this.setup);
      }
      this.save({ askedAt: Date.now() });
      const result = await connection.tryCall(async (client, options) =>
        checkBatch(await client.batches.create(request, options)),
      );
      // After a definite refusal no batch exists, so the record is removed and the next command uploads a new file.
      if (result.failure && !isRetryable(result.failure)) this.save({ lines: [] });
      // HTTP 429 creates no batch, so the time is backdated and the retry does not wait for one to be listed.
      else if (result.failure?.status === 429) this.save({ askedAt: Date.now() - 2 * SETTLE_MS });
      else if (result.failure) this.save({ askedAt: Date.now() });
      return result;
    });
  }

  async #findByInputFile(): Promise<OpenAI.Batch | undefined> {
    for (let after: string | undefined; ; ) {
      const page = await this.#callApi(async (client, options) =>
        checkFields(await client.get<BatchPage>("/batches", { ...options, query: { limit: 100, after } }), "data"),
      );
      const found = page.data.find(({ input_file_id }) => input_file_id === this.record.fileId);
      if (found || page.has_more === false || page.data.length === 0 || page.data.at(-1)!.id === after) return found;
      after = page.data.at(-1)!.id;
    }
  }

  async #pollUntilEnded(id: string): Promise<OpenAI.Batch> {
    const began = performance.now();
    for (;;) {
      const batch = await this.#callApi(async (client, options) =>
        checkBatch(await client.batches.retrieve(id, options)),
      );
      if (END_STATES.has(batch.status.toLowerCase())) return batch;
      const pause = Math.min(LONGEST_PAUSE_MS, FIRST_PAUSE_MS + (performance.now() - began) / 5);
      await sleep(pause, undefined, this.setup);
    }
  }

  /** A download that is cut short or holds an error is tried again, like any other failed call. */
  #download(ended: OpenAI.Batch): Promise<BatchOutcome> {
    let tries = 0;
    return this.#callApi(async (client, options) => {
      // A batch may be reported as ended before it names its files.
      const batch = tries++ === 0 ? ended : checkBatch(await client.batches.retrieve(ended.id, options));
      let lines: OutputLine[] = [];
      for (const file of [batch.error_file_id, batch.output_file_id])
        if (file) lines = lines.concat(parseOutputFile(await (await client.files.content(file, options)).text()));
      checkAllDownloaded(batch, lines);
      const byId = new Map(lines.map((line) => [line.custom_id.split("-")[0]!, line]));
      return { batch, lines: byId, hasReplies: lines.some(isReply) };
    });
  }

  #callApi<T>(call: (client: OpenAI, options: OpenAI.RequestOptions) => Promise<T>): Promise<T> {
    return this.#withRetries(() => this.setup.endpoint.connections[0]!.tryCall(call));
  }

  async #withRetries<T>(call: () => Promise<Result<T>>): Promise<T> {
    const { endpoint } = this.setup;
    const began = performance.now();
    for (let tries = 0; ; tries++) {
      const result = await call();
      if (!result.failure) {
        endpoint.answeredAt = performance.now();
        return result.value;
      }
      const { failure } = result;
      if (!isRetryable(failure) || endpoint.shouldGiveUp(began, failure)) throw await this.#explain(failure);
      await sleep(failure.waitMs ?? backoffMs(tries, FIRST_PAUSE_MS, LONGEST_PAUSE_MS), undefined, this.setup);
    }
  }

  async #explain(failure: RequestFailure): Promise<SpcError> {
    const { name, config, connections } = this.setup.endpoint;
    const { batchId } = this.record;
    const again = this.#file ? `delete ${this.#file}` : "run the command again";
    if (batchId && this.#file && failure.kind === "transient")
      return new StoppedError(
        `Model ${name}: ${batchId} cannot be collected now (${failure.detail}). Run the command again later, or ${again} to send its requests again.`,
      );
    if (!["not-found", "refused", "too-long"].includes(failure.kind))
      return this.setup.endpoint.explainFailure(failure, connections[0]!, config.model);
    return new SpcError(
      batchId
        ? `Model ${name}: ${connections[0]!.url} does not give ${batchId} or its files (${failure.detail}). Use the account that sent it, or ${again} to send its requests again.`
        : `Model ${name}: ${connections[0]!.url} takes no batch (${failure.detail}). If it has no Batch API like OpenAI's, remove models.${name}.batch.`,
    );
  }
}

/** A gateway may send an error object with HTTP 200, in place of what was asked for. */
function checkFields<T>(value: T, ...fields: (keyof T)[]): T {
  if (fields.every((field) => value?.[field] != null)) return value;
  throw new ErrorResponse(value);
}

function checkBatch(batch: OpenAI.Batch): OpenAI.Batch {
  return checkFields(batch, "id", "status");
}

function isRetryable({ kind }: RequestFailure): boolean {
  return kind === "transient" || kind === "overloaded" || kind === "unreachable";
}

/** Encodes a file upload by hand. The `openai` package would make a stream of it, which our transport cannot send. */
function encodeUpload(name: string, lines: string[]): Pick<OpenAI.RequestOptions, "body" | "headers"> {
  const boundary = randomBytes(16).toString("hex");
  const part = (disposition: string): string =>
    `--${boundary}\r\nContent-Disposition: form-data; ${disposition}\r\n\r\n`;
  const file = part(`name="file"; filename="${name}"\r\nContent-Type: application/jsonl`);
  return {
    body: Buffer.from(`${part('name="purpose"')}batch\r\n${file}${lines.join("\n")}\n\r\n--${boundary}--\r\n`),
    headers: { "content-type": `multipart/form-data; boundary=${boundary}` },
  };
}
