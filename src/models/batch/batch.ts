// One batch on OpenAI's Batch API. What is known of it is on disk before each step that costs money.
import { randomBytes } from "node:crypto";
import { rmSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import type OpenAI from "openai";
import { z } from "zod";
import { digest } from "../../statistics/random.js";
import { InputError, SpcError } from "../../system/errors.js";
import { checkMayWrite, readJson, writeJson } from "../../system/files.js";
import type { Endpoint } from "../endpoint/endpoint.js";
import type { RequestFailure, Result } from "../endpoint/errors/request-error.js";
import type { Body } from "../endpoint/requests/body.js";

export const ROUTE = "/v1/chat/completions";

const [FIRST_PAUSE_MS, LONGEST_PAUSE_MS] = [200, 60_000];
/** A request to create a batch that we lost sight of has taken effect by then, if it ever does. */
const SETTLE_MS = 20_000;
const LIST_EVERY_MS = 2000;
const ENDED = new Set(["completed", "expired", "cancelled", "failed"]);

/** What is kept of a batch until its replies are in the journal. */
const recordSchema = z.object({
  name: z.string().regex(/^[\w-]+$/),
  /** The lines that nobody has taken yet. */
  lines: z.array(z.string()),
  fileId: z.string().optional(),
  /** When the service was last asked to create it. */
  askedAt: z.number().optional(),
  batchId: z.string().optional(),
});

export type BatchRecord = z.output<typeof recordSchema>;

export function readRecord(file: string): BatchRecord {
  const { data } = recordSchema.safeParse(readJson(file));
  if (!data)
    throw new InputError(`${file} is not the record of a batch. Delete it, and its requests will be sent again.`);
  return data;
}

/** A line of a batch's output or error file. */
export interface Line {
  custom_id: string;
  response?: { status_code: number; body: unknown } | null;
  error?: { code?: string | null } | null;
}

export interface Outcome {
  batch: OpenAI.Batch;
  /** By the ids of their requests. */
  lines: Map<string, Line>;
  /** Some line has a reply. */
  isFruitful: boolean;
}

export interface BatchSetup {
  endpoint: Endpoint;
  /** Without one, nothing is kept. */
  folder: string | undefined;
  /** Ends the waiting. The batch itself goes on. */
  signal: AbortSignal;
  info(message: string): void;
}

/** What a line is called: its request's id, and the form in which that is sent. */
export function customId(id: string, body: Body): string {
  return `${id}-${digest(body).slice(0, 8)}`;
}

export class Batch {
  #outcome: Promise<Outcome> | undefined;

  constructor(
    private readonly setup: BatchSetup,
    readonly record: BatchRecord,
    private input?: string[],
  ) {}

  /** Sends it, unless that was done before, and waits for its end. */
  outcome(): Promise<Outcome> {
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

  async #run(): Promise<Outcome> {
    const { record, setup } = this;
    if (this.input) {
      // A file costs nothing, so one that a crash leaves behind does no harm.
      const form = formOf(`spc-${record.name}.jsonl`, this.input);
      this.input = undefined;
      const file = await this.#ask((client, options) =>
        client.post<OpenAI.FileObject>("/files", { ...options, ...form }),
      );
      record.fileId = file.id;
    }
    if (!record.batchId) this.save({ batchId: (await this.#create()).id });
    const id = record.batchId!;
    const kept = this.#file
      ? "It goes on if spc is stopped, and the same command collects it"
      : "With --fresh it is lost if spc is stopped";
    setup.info(
      `Model ${setup.endpoint.name}: waiting for ${id}, with ${record.lines.length} requests. That can take a day. ${kept}`,
    );

    const batch = await this.#untilEnded(id);
    const lines = new Map<string, Line>();
    for (const file of [batch.error_file_id, batch.output_file_id])
      for (const line of file ? await this.#download(file) : []) lines.set(line.custom_id.split("-")[0]!, line);
    return { batch, lines, isFruitful: [...lines.values()].some(({ response }) => response?.status_code === 200) };
  }

  /** The service takes no key against a repeat. So whenever it may have been asked before, its list is read first. */
  async #create(): Promise<OpenAI.Batch> {
    const { record } = this;
    const request = { input_file_id: record.fileId!, endpoint: ROUTE, completion_window: "24h" } as const;
    const connection = this.setup.endpoint.connections[0]!;
    return this.#patiently(async () => {
      while (record.askedAt !== undefined) {
        const isSettled = Math.abs(Date.now() - record.askedAt) > SETTLE_MS;
        const found = await this.#find();
        if (found) return { value: found };
        if (isSettled) break;
        await sleep(LIST_EVERY_MS, undefined, this.setup);
      }
      this.save({ askedAt: Date.now() });
      const result = await connection.tryCall((client, options) => client.batches.create(request, options));
      // After a plain no there is nothing to find, and the next command makes a file of its own.
      if (result.failure && !mayPass(result.failure)) this.save({ lines: [] });
      else if (result.failure)
        this.save({ askedAt: result.failure.status === 429 ? Date.now() - 2 * SETTLE_MS : Date.now() });
      return result;
    });
  }

  async #find(): Promise<OpenAI.Batch | undefined> {
    for (let after: string | undefined; ; ) {
      const page = await this.#ask((client, options) => client.batches.list({ limit: 100, after }, options));
      const found = page.data.find(({ input_file_id }) => input_file_id === this.record.fileId);
      if (found || !page.hasNextPage() || page.data.at(-1)!.id === after) return found;
      after = page.data.at(-1)!.id;
    }
  }

  async #untilEnded(id: string): Promise<OpenAI.Batch> {
    for (const began = performance.now(); ; ) {
      const batch = await this.#ask((client, options) => client.batches.retrieve(id, options));
      if (ENDED.has(batch.status.toLowerCase())) return batch;
      const pause = Math.min(LONGEST_PAUSE_MS, FIRST_PAUSE_MS + (performance.now() - began) / 5);
      await sleep(pause, undefined, this.setup);
    }
  }

  async #download(file: string): Promise<Line[]> {
    return this.#ask(async (client, options) => {
      const text = await (await client.files.content(file, options)).text();
      return text.split("\n").flatMap((line) => (line.trim() ? JSON.parse(line) : []));
    });
  }

  #ask<T>(call: (client: OpenAI, options: OpenAI.RequestOptions) => Promise<T>): Promise<T> {
    return this.#patiently(() => this.setup.endpoint.connections[0]!.tryCall(call));
  }

  async #patiently<T>(call: () => Promise<Result<T>>): Promise<T> {
    const { endpoint } = this.setup;
    for (let [tries, began] = [0, performance.now()]; ; tries++) {
      const result = await call();
      if (!result.failure) {
        endpoint.answeredAt = performance.now();
        return result.value;
      }
      const { failure } = result;
      if (!mayPass(failure) || endpoint.isOutOfPatience(began, failure)) throw await this.#explain(failure);
      await sleep(failure.waitMs ?? Math.min(LONGEST_PAUSE_MS, FIRST_PAUSE_MS * 2 ** tries), undefined, this.setup);
    }
  }

  async #explain(failure: RequestFailure): Promise<SpcError> {
    const { name, config, connections } = this.setup.endpoint;
    if (!["not-found", "refused", "too-long"].includes(failure.kind))
      return this.setup.endpoint.explainFailure(failure, connections[0]!, config.model);
    const { batchId } = this.record;
    const again = this.#file ? `delete ${this.#file}` : "run the command again";
    return new SpcError(
      batchId
        ? `Model ${name}: ${connections[0]!.url} does not give ${batchId} or its files (${failure.detail}). Use the account that sent it, or ${again} to send its requests again.`
        : `Model ${name}: ${connections[0]!.url} takes no batch (${failure.detail}). If it has no Batch API like OpenAI's, remove models.${name}.batch.`,
    );
  }
}

function mayPass({ kind }: RequestFailure): boolean {
  return kind === "transient" || kind === "overloaded" || kind === "unreachable";
}

/** The transport sends whole bodies, and no streams, which is what the `openai` package would make of a file. */
function formOf(name: string, lines: string[]): Pick<OpenAI.RequestOptions, "body" | "headers"> {
  const boundary = randomBytes(16).toString("hex");
  const part = (disposition: string): string =>
    `--${boundary}\r\nContent-Disposition: form-data; ${disposition}\r\n\r\n`;
  const file = part(`name="file"; filename="${name}"\r\nContent-Type: application/jsonl`);
  return {
    body: Buffer.from(`${part('name="purpose"')}batch\r\n${file}${lines.join("\n")}\n\r\n--${boundary}--\r\n`),
    headers: { "content-type": `multipart/form-data; boundary=${boundary}` },
  };
}
