import { closeSync, openSync, readSync } from "node:fs";
import type { Role } from "../config/schema.js";
import type { Writer } from "../config/writer.js";
import type { Sample, Usage, Written } from "../models/model.js";
import type { Purpose } from "../runs/format/records.js";
import { InputError, SpcError } from "../system/errors.js";
import { AppendOnlyFile, readLines } from "../system/files.js";

const FLUSH_MS = 2000;
const SAMPLES = ',"samples":';

/** One paid call. It gave the `count` samples of the prompt `key` that start at index `first`: none, if its reply was unusable. */
export interface Call extends Usage {
  key: string;
  first: number;
  count: number;
  role: Role;
  purpose: Purpose;
  model: string;
  /** Absent for an embedded model, and in the lines of earlier releases. */
  writer?: Writer | undefined;
  /** It went through a Batch API, at half the price. */
  batch?: true;
  /** It was copied from another run, and cost this one nothing. */
  reused?: true;
  /** Whether its prefix was aligned: see reply-cache.ts. Earlier releases aligned none, and wrote no such key. */
  aligned?: boolean;
}

/** A line of the journal. Its samples share their prompt, whose token ids stand once, after them. */
interface Line extends Call {
  samples: (Sample | (Omit<Written, "tokens"> & { tokens: number[] }))[];
  prompt?: number[] | undefined;
}

/** Whether a sample that lies at this offset counts as never drawn. */
export type IsStale = (sample: Sample, offset: number, call: Call) => boolean;

/** The calls that a journal held when it was opened. Memory holds only where each lies. */
export class JournalReader {
  readonly #descriptor: number;
  /** For each key, four numbers a call: first, count, offset and length. */
  readonly #callsByKey = new Map<string, number[]>();

  /** `onCall` is called for each of them. */
  constructor(
    private readonly path: string,
    onCall: (call: Call) => void = () => {},
  ) {
    this.#descriptor = openSync(path, "r");
    for (const { call, offset, length } of readCalls(path)) {
      this.index(call, offset, length);
      onCall(call);
    }
  }

  /**
   * Samples `first` to `first + count - 1` of a prompt, with a gap for each that was never drawn. Their share of the
   * tokens that they once cost is added to `usage`.
   */
  find(key: string, first: number, count: number, usage: Usage, isStale: IsStale): (Sample | undefined)[] {
    const found = new Array<Sample | undefined>(count).fill(undefined);
    const places = this.#callsByKey.get(key) ?? [];
    for (let at = 0; at < places.length; at += 4) {
      const [start, length, offset, bytes] = places.slice(at, at + 4) as [number, number, number, number];
      if (start >= first + count || start + length <= first) continue;
      const call: Line = this.#lineAt(offset, bytes, key, start);
      for (let index = Math.max(start, first); index < Math.min(start + length, first + count); index++) {
        const known = found[index - first];
        const sample = readLineSample(call, index - start);
        if ((known && known.status !== "failed") || isStale(sample, offset, call)) continue;
        found[index - first] = sample;
        usage.promptTokens += call.promptTokens / length;
        usage.completionTokens += call.completionTokens / length;
      }
    }
    return found;
  }

  close(): void {
    closeSync(this.#descriptor);
  }

  protected index({ key, first, count }: Call, offset: number, length: number): void {
    this.#callsByKey.set(key, (this.#callsByKey.get(key) ?? []).concat(first, count, offset, length));
  }

  /** If anything else has written to the file, another prompt's reply may lie at the place. */
  #lineAt(offset: number, length: number, key: string, first: number): Line {
    const bytes = Buffer.allocUnsafe(length);
    try {
      const line: Line = JSON.parse(bytes.toString("utf8", 0, readSync(this.#descriptor, bytes, 0, length, offset)));
      if (line.key === key && line.first === first) return line;
    } catch (error) {
      if (!(error instanceof SyntaxError)) throw error;
    }
    throw new SpcError(
      `${this.path} has changed while it was in use, or is damaged at byte ${offset}. Make sure that nothing else writes to it, and run the command again.`,
    );
  }
}

/** Every reply, written down before it is used. */
export class Journal extends JournalReader {
  readonly #file: AppendOnlyFile;
  #flushedAt = performance.now();

  constructor(path: string, onCall: (call: Call) => void, file = new AppendOnlyFile(path)) {
    super(path, onCall);
    this.#file = file;
  }

  get size(): number {
    return this.#file.size;
  }

  add(call: Call, samples: Sample[]): void {
    const { offset, length } = this.#file.append(toLine(call, samples));
    this.index(call, offset, length);
    if (performance.now() - this.#flushedAt < FLUSH_MS) return;
    this.#file.flushSoon();
    this.#flushedAt = performance.now();
  }

  flush(): void {
    this.#file.flush();
  }

  override close(): void {
    this.flush();
    this.#file.close();
    super.close();
  }
}

function toLine(call: Call, samples: Sample[]): Line {
  const line: Line = Object.assign({}, call, { samples: [] });
  for (const sample of samples) {
    if (sample.status === "failed" || !sample.tokens) line.samples.push(sample);
    else {
      line.samples.push({ ...sample, tokens: sample.tokens.reply });
      line.prompt = sample.tokens.prompt;
    }
  }
  return line;
}

function readLineSample({ samples, prompt }: Line, index: number): Sample {
  const sample = samples[index]!;
  if (sample.status === "failed" || !Array.isArray(sample.tokens)) return sample as Sample;
  return { ...sample, tokens: { prompt: prompt!, reply: sample.tokens } };
}

/** A journal's calls from byte `from` on, without their samples. */
export function* readCalls(path: string, from = 0): Generator<{ call: Call; offset: number; length: number }> {
  let number = 0;
  for (const { bytes, offset, ended } of readLines(path, from)) {
    if (!ended) return;
    const where = from === 0 ? `line ${++number}` : `the line at byte ${offset}`;
    yield { call: parseCallHeader(bytes, `${path}, ${where}`), offset, length: bytes.length };
  }
}

/** The samples come last on a line, so that opening a journal of gigabytes parses almost none of it. */
function parseCallHeader(line: Buffer, where: string): Call {
  try {
    return JSON.parse(`${line.toString("utf8", 0, Math.max(0, line.indexOf(SAMPLES)))}}`);
  } catch {
    throw new InputError(`${where} is damaged. Delete that line, and its call will be made again.`);
  }
}
