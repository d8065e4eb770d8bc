import { basename, join, relative, resolve } from "node:path";
import { type RunFolder, savedConfig } from "../runs/format/folder.js";
import { compareRuns } from "../runs/log/comparison.js";
import { errorMessage, InputError } from "../system/errors.js";
import { HttpError } from "../system/http.js";
import type {
  CaseRow,
  ComparedRun,
  EvaluationScores,
  JudgedCase,
  RunEntry,
  SolutionRow,
  VerifiedSolution,
} from "./api.js";
import { CASES } from "./cases.js";
import { openScoreReader } from "./evaluation-scores.js";
import { findResultKind, findRunFolders } from "./find-runs.js";
import { GameIndex } from "./game-index.js";
import { ItemIndex } from "./item-index.js";
import { JournalIndex } from "./journal-index.js";
import { listEvaluations, listVerifications } from "./result-files.js";
import { isFileIn } from "./safe-paths.js";
import { SOLUTIONS } from "./solutions.js";

/** The indexes of this many most recently used runs stay in memory. */
const MAX_OPEN_RUNS = 3;

type CaseIndex = ItemIndex<JudgedCase, CaseRow, "result" | "source">;
type SolutionIndex = ItemIndex<VerifiedSolution, SolutionRow, "result" | "answer">;

interface OpenEvaluation {
  cases: CaseIndex;
  readScores(): EvaluationScores[];
}

export interface OpenRun {
  folder: RunFolder;
  games: GameIndex;
  journal: JournalIndex;
  cases(evaluation: string | undefined): CaseIndex;
  scores(evaluation: string | undefined): EvaluationScores[];
  solutions(verification: string | undefined): SolutionIndex;
}

/**
 * The runs under some paths, scanned again for each request. A run's name in a request is only ever looked up among
 * them, so that it cannot be used for path traversal.
 */
export class RunCatalog {
  readonly #open = new Map<string, OpenRun>();

  constructor(private readonly paths: string[]) {}

  get runs(): RunEntry[] {
    return [...this.#folders()].map(([name, folder]) => ({
      name,
      live: folder.isLive,
      error: whyUnreadable(folder),
      ...(!folder.exists && { unplayed: findResultKind(folder) }),
    }));
  }

  get comparison(): ComparedRun[] {
    const readable = [...this.#folders()].filter(([, folder]) => folder.exists && whyUnreadable(folder) === undefined);
    if (readable.length === 0) return [];
    return compareRuns(readable.map(([, folder]) => folder)).runs.map((run, index) => {
      const { group, status, settings, rounds, critics, spending, bestCritic } = run;
      return { name: readable[index]![0], group, status, settings, rounds, critics, spending, bestCritic };
    });
  }

  open(name = ""): OpenRun {
    const folder = this.#folders().get(name);
    if (!folder) throw new HttpError(404, `There is no run named ${name}.`);
    const reason = whyUnreadable(folder);
    if (reason) throw new InputError(reason);
    const run = this.#open.get(folder.path) ?? openRun(folder);
    this.#open.delete(folder.path);
    this.#open.set(folder.path, run);
    if (this.#open.size > MAX_OPEN_RUNS) this.#open.delete(this.#open.keys().next().value!);
    return run;
  }

  /** A run's name does not depend on the others, so that a link stays valid when more runs appear. */
  #folders(): Map<string, RunFolder> {
    const roots = [...new Set(this.paths.map((path) => resolve(path)))];
    const named = roots.flatMap((root, index) => {
      const earlierWithSameName = roots.slice(0, index).filter((other) => basename(other) === basename(root)).length;
      const label = basename(root) + (earlierWithSameName > 0 ? ` (${earlierWithSameName + 1})` : "");
      return findRunFolders(root).map((folder): [string, RunFolder] => {
        const inner = relative(root, folder.path);
        return [roots.length === 1 ? inner || label : join(label, inner), folder];
      });
    });
    return new Map(named);
  }
}

function whyUnreadable(folder: RunFolder): string | undefined {
  if (!folder.exists) return undefined;
  if (!isFileIn(folder.path, folder.stateFile)) return "Its state.json is not a file of the run folder.";
  try {
    savedConfig(folder, folder.readState());
    return undefined;
  } catch (error) {
    return errorMessage(error).replaceAll(folder.path, basename(folder.path));
  }
}

function openRun(folder: RunFolder): OpenRun {
  const evaluations = new Map<string, OpenEvaluation>();
  const verifications = new Map<string, SolutionIndex>();
  const openEvaluation = (name = ""): OpenEvaluation => {
    if (!listEvaluations(folder).includes(name)) throw new HttpError(404, `This run has no evaluation of ${name}.`);
    const file = folder.evaluationFile(name);
    if (!evaluations.has(name))
      evaluations.set(name, {
        cases: new ItemIndex(folder.path, file, CASES),
        readScores: openScoreReader(folder.path, file),
      });
    return evaluations.get(name)!;
  };
  return {
    folder,
    games: new GameIndex(folder),
    journal: new JournalIndex(folder),
    cases: (name) => openEvaluation(name).cases,
    scores: (name) => openEvaluation(name).readScores(),
    solutions(name = "") {
      if (!listVerifications(folder).includes(name)) throw new HttpError(404, `This run has no verification ${name}.`);
      if (!verifications.has(name))
        verifications.set(name, new ItemIndex(folder.path, folder.verificationFile(name), SOLUTIONS));
      return verifications.get(name)!;
    },
  };
}
