// What the user's functions have returned, written down before it is used.

import { digest } from "../statistics/random.js";
import { InputError } from "../system/errors.js";
import { AppendOnlyFile, readJsonLines } from "../system/files.js";
import type { FunctionResult } from "./result.js";

/** A failure has the number of times that its run had been halted. */
type Line = FunctionResult & { key: string; halts?: number };

export interface FunctionJournalFiles {
  own: string;
  /** Those of the command's other processes, and of the runs that `--from` names. Their failures are not taken. */
  others: string[];
  /** How often the run has been halted. */
  halts?: number | undefined;
  /** Games may rest on the failures since the last halt, so those are not tried again. */
  keepsFailures: boolean;
}

/** `inputs` is whatever decides the result, apart from the function. */
export function deriveResultKey(functionHash: string, inputs: unknown): string {
  return digest(functionHash, inputs);
}

/** `halts` is that of the failures to take. Without it none is taken. */
export function readResults(files: string[], halts?: number): Map<string, FunctionResult> {
  const results = new Map<string, FunctionResult>();
  for (const file of files)
    for (const { key, halts: haltsThen, ...result } of readJsonLines<Line>(file))
      if (result.status === "returned" || (halts !== undefined && haltsThen === halts)) results.set(key, result);
  return results;
}

/** What another's journal lacks is only computed again, so damage there does not stop this command. */
function readResultsUnlessDamaged(file: string): Map<string, FunctionResult> {
  try {
    return readResults([file]);
  } catch (error) {
    if (error instanceof InputError) return new Map();
    throw error;
  }
}

export class FunctionJournal {
  readonly #file: AppendOnlyFile;
  readonly #own: Map<string, FunctionResult>;
  readonly #others: Map<string, FunctionResult>;

  constructor(private readonly files: FunctionJournalFiles) {
    this.#file = new AppendOnlyFile(files.own);
    this.#own = readResults([files.own], files.keepsFailures ? files.halts : undefined);
    this.#others = new Map(files.others.flatMap((file) => [...readResultsUnlessDamaged(file)]));
  }

  findOwn(key: string): FunctionResult | undefined {
    return this.#own.get(key);
  }

  /** It is copied, so that this journal stands alone. */
  takeFromOthers(key: string): FunctionResult | undefined {
    const result = this.#others.get(key);
    if (result) this.add(key, result);
    return result;
  }

  add(key: string, result: FunctionResult): void {
    this.#file.append({ key, ...result, ...(result.status === "failed" && { halts: this.files.halts }) });
    this.#own.set(key, result);
  }

  close(): void {
    this.#file.flush();
    this.#file.close();
  }
}
