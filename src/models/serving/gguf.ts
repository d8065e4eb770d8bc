// A checkpoint as the one file that llama.cpp's server takes.
import { existsSync } from "node:fs";
import { join } from "node:path";
import { baseWeights, type EndpointConfig, ggufType } from "../../config/models.js";
import { PACKAGE_ROOT } from "../../config/paths.js";
import { digest } from "../../statistics/random.js";
import { SpcError } from "../../system/errors.js";
import { describeExit, logTail, ManagedProcess } from "../../system/managed-process.js";
import type { Reporter } from "../../system/reporter.js";
import type { TrainedWeights } from "./trained.js";

const CONVERTER = join(PACKAGE_ROOT, "scripts", "trainer", "to_gguf.py");

/** Converts each of a model's checkpoints once, and keeps the files in the run's folder of servers. */
export class GgufFiles {
  readonly #files = new Map<string, Promise<string>>();

  constructor(
    private readonly name: string,
    private readonly config: EndpointConfig,
    private readonly python: string,
    private readonly folder: string,
    private readonly reporter: Reporter,
  ) {}

  /** An adapter is merged into the base weights. Without `trained`, the file holds those alone. */
  file(trained: TrainedWeights | undefined): Promise<string> {
    const file = this.path(trained);
    if (!this.#files.has(file)) {
      const converting = this.#convert(trained, file);
      this.#files.set(file, converting);
      // spc serve outlives a failed conversion, and tries it again for its next request.
      converting.catch(() => this.#files.delete(file));
    }
    return this.#files.get(file)!;
  }

  path(trained: TrainedWeights | undefined): string {
    const base = baseWeights(this.config);
    if (!trained && base.endsWith(".gguf")) return base;
    const name = trained?.servedName ?? `base-${digest(base, this.config.identity).slice(0, 8)}`;
    return join(this.folder, `${this.name}.${name}.${ggufType(this.config)}.gguf`);
  }

  async #convert(trained: TrainedWeights | undefined, file: string): Promise<string> {
    if (existsSync(file)) return file;
    const base = baseWeights(this.config);
    const source = trained?.adapter ? [base, file, "--adapter", trained.path] : [trained?.path ?? base, file];
    const log = join(this.folder, `${this.name}.gguf.log`);
    this.reporter.info(`Converting ${trained?.path ?? base} to GGUF`);
    const command = [this.python, CONVERTER, ...source, "--type", ggufType(this.config)!];
    const ending = await (await ManagedProcess.start(command, log, "trainer.python")).ended;
    if (ending.code === 0) return file;
    throw new SpcError(
      `${trained?.path ?? base} could not be converted to GGUF: the converter ${describeExit(ending)}. It runs in trainer.python, which needs the packages of scripts/trainer/setup.sh.${logTail(log)}`,
    );
  }
}
