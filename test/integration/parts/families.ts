import { join } from "node:path";
import { parseConfig } from "../../../src/config/load.js";
import { loadJobSettings } from "../../../src/training/write-job.js";
import { type Json, Workspace } from "../../support/cli.js";
import { run } from "./process.js";
import { trainerPython } from "./python.js";
import { OFFLINE } from "./venv.js";

/** Tiny models of today's families in one folder, and jobs on them. */
export class Families extends Workspace {
  override env = { ...OFFLINE, OMP_NUM_THREADS: "1" };

  async make(names: string[]): Promise<void> {
    await this.#python("families.py", [this.folder, ...names]);
  }

  /** Returns the job's folder. */
  async job(
    name: string,
    family: string,
    rows: object[],
    training: object = {},
    manifest: object = {},
  ): Promise<string> {
    const settings = await loadJobSettings(parseConfig({ training: { precision: "fp32", ...training } }, "test"));
    const start = { weights: this.path(family) };
    this.write(`${name}/job.json`, {
      version: 1,
      name,
      objective: "supervised",
      start,
      policies: { p: start },
      settings,
      ...manifest,
    });
    this.write(`${name}/rows.jsonl`, rows);
    return this.path(name);
  }

  async inspect(jobs: string[]): Promise<Json[]> {
    await this.#python("inspect_job.py", jobs);
    return jobs.map((job) => JSON.parse(this.read(join(job, "inspected.json"))));
  }

  async #python(script: string, args: string[]): Promise<void> {
    await run({ args: [await trainerPython(), join(import.meta.dirname, script), ...args], env: this.env });
  }
}
