// The context of a command that uses a run's models without playing it, such as `spc verify`. The run may be playing meanwhile.

import type { PlayersOptions } from "../calls/players.js";
import { Siblings } from "../calls/siblings.js";
import { isEndpoint } from "../config/models.js";
import { locate } from "../config/paths.js";
import type { Config, Role } from "../config/schema.js";
import { RunFolder } from "../runs/format/folder.js";
import { compilePrompts, hashPath, readPrompts } from "../runs/inputs.js";
import type { ResolvedRun } from "../runs/resolve.js";
import { Lock, LockedError } from "../system/lock.js";
import type { Reporter } from "../system/reporter.js";
import { type ContextOptions, closeContext, createContext, type RunContext } from "./context.js";

export interface StandaloneOptions extends ResolvedRun, Pick<ContextOptions, "passedFunctions" | "isService"> {
  reporter: Reporter;
  /** The name of the journal to keep in the run folder. Without one, nothing is written. */
  journal?: string | undefined;
  /** Nothing waits for the replies, so models that have `batch` go through the Batch API. */
  usesBatches?: boolean | undefined;
}

export async function openStandalone(options: StandaloneOptions): Promise<RunContext & { close(): Promise<void> }> {
  const { config, folder, reporter, journal, usesBatches, passedFunctions, isService } = options;
  const state = folder.findState();
  const prompts = compilePrompts(await readPrompts(config, folder));
  const fingerprints = await fingerprintModels(config);
  const { journals, lock } = journal === undefined ? {} : await takeFreeJournal(folder, journal);
  const context = createContext(
    {
      config,
      folder,
      reporter,
      state,
      ownsRun: false,
      fingerprint: (name) => fingerprints.get(name),
      journals,
      passedFunctions,
      isService,
      batchRoles: usesBatches ? (Object.keys(config.sampling) as Role[]) : [],
    },
    prompts,
  );
  context.players.calls.retryFailures();
  return {
    ...context,
    async close() {
      await closeContext(context);
      lock?.release();
    },
  };
}

/** Opens the context for some work. Servers' replies and functions' results are journalled, unless it is to be `fresh`. */
export async function withStandalone<T>(
  { fresh, ...options }: StandaloneOptions & { fresh?: boolean | undefined },
  work: (context: RunContext) => Promise<T>,
): Promise<T> {
  const context = await openStandalone({
    ...options,
    journal: !fresh && hasCostlyCalls(options.config) ? options.journal : undefined,
  });
  try {
    return await work(context);
  } finally {
    await context.close();
  }
}

/** Embedded models cost nothing. */
function hasCostlyCalls({ models, grader, verifiers }: Config): boolean {
  return (
    Object.values(models).some(isEndpoint) ||
    grader !== undefined ||
    Object.values(verifiers).some(({ kind }) => kind === "custom")
  );
}

/** The address counts here, unlike in a run: nothing else tells two servers' models of one name apart. */
async function fingerprintModels({ models }: Config): Promise<Map<string, unknown>> {
  const fingerprints = new Map<string, unknown>();
  for (const [name, model] of Object.entries(models)) {
    const fingerprint = isEndpoint(model)
      ? [model.identity ?? model.url ?? model.command, model.checkpoint]
      : await hashPath(locate(model.checkpoint!), `models.${name}.checkpoint`);
    fingerprints.set(name, fingerprint);
  }
  return fingerprints;
}

/** The same command may run twice at once. The second then writes a journal of its own, and each reads them all. */
async function takeFreeJournal(
  folder: RunFolder,
  command: string,
): Promise<Pick<PlayersOptions, "journals"> & { lock: Lock }> {
  for (let number = 1; ; number++) {
    const name = number === 1 ? command : `${command}-${number}`;
    try {
      if (Lock.isHeld(folder.path, name)) continue;
      const own = folder.journalFile(name);
      const lock = await Lock.take(folder.path, name, () => [own, RunFolder.functionJournalFile(own)]);
      return {
        lock,
        journals: { command, own, siblings: new Siblings(folder, command, own) },
      };
    } catch (error) {
      if (!(error instanceof LockedError)) throw error;
    }
  }
}
