import { findPromptLabels } from "../config/prompts.js";
import { type Config, SIDES } from "../config/schema.js";
import { type ContextOptions, closeContext, createContext, type RunContext } from "../context/context.js";
import { problemKey } from "../data/problem-key.js";
import { type Exclusion, loadExclusion, loadProblems, type Problems } from "../data/problems.js";
import type { Signal } from "../models/model.js";
import { GAME, type RunFolder } from "../runs/format/folder.js";
import type { Invocation } from "../runs/format/records.js";
import { compilePrompts, modelFingerprint, readPrompts } from "../runs/inputs.js";
import { recordProgress } from "../runs/progress.js";
import { countOriginalFiles, withoutAdded } from "../runs/resume/added-files.js";
import { withRunPins } from "../runs/resume/pinned-config.js";
import { exceptPlayed, readPlayedProblems, refuseChangedProblems } from "../runs/resume/played-problems.js";
import { Run } from "../runs/run.js";
import { digest } from "../statistics/random.js";
import { splitParagraphs } from "../steps/paragraphs.js";
import { splitSteps } from "../steps/split.js";
import { BrokenSetupError, explainSystemError, InputError } from "../system/errors.js";
import { once } from "../system/once.js";
import type { Reporter } from "../system/reporter.js";
import { openRewardsFunction } from "./game/own-rewards.js";
import { resampleAfterHalt } from "./game/resampling.js";
import { createAuditor, createReviewers, type Reviewers } from "./game/review.js";
import { applyHoldOut, type RunProblems } from "./held-out.js";
import { findSources, type Sharing, type SourceRun } from "./sharing.js";

export interface RunOptions extends Sharing, Pick<ContextOptions, "passedFunctions"> {
  config: Config;
  folder: RunFolder;
  reporter: Reporter;
  invocation: Invocation;
}

/** Everything that a run plays and trains with. */
export interface SelfPlayContext extends RunContext {
  run: Run;
  sources: SourceRun[];
  /** The headings of the players' prompts, which no step may imitate. */
  labels: string[];
  /** The signal cancels their calls. */
  reviewers(signal?: Signal): Promise<Reviewers>;
  /** For the rows of the supervised start. */
  exclusion(): Promise<Exclusion>;
  problems(): Promise<RunProblems>;
}

/** Opens the run for some work. However that ends, the calls under way are written down and the servers stopped. */
export async function withRun(options: RunOptions, work: (context: SelfPlayContext) => Promise<void>): Promise<void> {
  const { folder } = options;
  const texts = await readPrompts(options.config, folder);
  const prompts = compilePrompts(texts);
  const run = await Run.open(folder, options.config, texts, options.reporter);
  const config = withRunPins(options.config, run.state);
  let opened: RunContext | undefined;
  let failure: unknown;
  const { reporter, save } = recordProgress(run, options.reporter, () => opened?.players.calls.ledger.accounts);
  try {
    run.update((state) => Object.assign(state, { command: { ...options.invocation, status: "running" } }));
    const { state } = run;
    const { halts = [], cutsByContent, firstWriters } = state;
    const sources = findSources(run, options, reporter);
    const context = createContext(
      {
        config,
        folder,
        reporter,
        state,
        ownsRun: true,
        halts,
        fingerprint: (model) => modelFingerprint(state.setup, model),
        journals: { command: GAME, own: folder.journalFile(GAME), sources, holdsGames: true, firstWriters },
        batchRoles: ["teacher", "reasoner"],
        passedFunctions: options.passedFunctions,
      },
      prompts,
    );
    opened = context;
    const { players } = context;
    if (!folder.hasPlayed) players.calls.retryFailures();
    for (const { journalSize, breakage } of halts)
      players.calls.resampleBefore(journalSize, resampleAfterHalt(breakage, config));
    const reading = { store: folder.images, split: cutsByContent ? splitSteps : splitParagraphs };
    const evaluation = { ...config.evaluation, files: config.evaluation.files.slice(0, countOriginalFiles(run.state)) };
    const reportedExclusion = once(() => loadExclusion({ ...config, evaluation }, reporter));
    const problems = once(async () => {
      const played = readPlayedProblems(folder, run.state);
      const excluded = exceptPlayed(played, await reportedExclusion(), folder, reporter);
      const read = withSameImages(run, await loadProblems(config, excluded, reporter, reading));
      refuseChangedProblems(played, read, config, folder);
      return withoutAdded(applyHoldOut(run, config, read, played), config, run.state, reporter);
    });
    const exclusion = once(async (): Promise<Exclusion> => {
      const excluded = await reportedExclusion();
      const development = config.problems && state.promotesCritics ? (await problems()).development : [];
      const keys = new Set(development.map(({ problem, images }) => problemKey(problem, images)));
      return (statement, key) => excluded(statement, key) ?? (keys.has(key) ? "heldOut" : undefined);
    });
    const labels = SIDES.flatMap((side) => findPromptLabels(texts[side].text));
    const reviewers = (signal?: Signal): Promise<Reviewers> => createReviewers(context, signal);
    // Bad settings of theirs are refused before any work.
    for (const model of [config.roles.solvers, config.roles.sneaky, config.roles.critic].flat())
      if (model !== undefined) players.calls.ledger.checkPrice(model, reporter);
    await Promise.all([
      reviewers(),
      createAuditor(context),
      context.grader.start(),
      openRewardsFunction(context)?.start(),
    ]);
    await work({ ...context, run, sources, labels, reviewers, exclusion, problems });
  } catch (error) {
    failure = explainSystemError(error);
    if (error instanceof BrokenSetupError) {
      const { calls } = opened!.players;
      await calls.waitForCalls();
      run.halt(error.breakage, calls.journalSize);
    }
    throw error;
  } finally {
    try {
      if (opened) await closeContext(opened);
      save();
      run.recordEnding(failure);
    } finally {
      run.close();
    }
  }
}

/** A problem's images decide its place in the order of play, so a run that has played cannot resume with others. */
function withSameImages(run: Run, problems: Problems): Problems {
  const names = [...problems.playable, ...problems.heldOut].flatMap(({ images = [] }) => images);
  const imageDigest = names.length > 0 ? digest(names) : undefined;
  if (imageDigest === run.state.imageDigest) return problems;
  if (run.folder.hasPlayed) {
    throw new InputError(
      `${run.folder.path} has played with other images than its problems have now. Change them back, or ${run.folder.wayToNewRun}.`,
    );
  }
  run.update((state) => Object.assign(state, { imageDigest }));
  return problems;
}
