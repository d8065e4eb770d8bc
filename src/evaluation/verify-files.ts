// `spc verify`: a verifier's labels for the solutions of some files.

import type { RunContext } from "../context/context.js";
import { checkOutput, chooseResultFile, loadInput, resultName, writeRows } from "../context/data-files.js";
import { datasetName, describeLocation } from "../data/sets/files.js";
import type { Usage } from "../models/model.js";
import { InputError } from "../system/errors.js";
import { toJsonLines } from "../system/files.js";
import { listIds } from "../system/format.js";
import { checkWritable } from "../system/output.js";
import type { Judgment, Verification } from "../verifiers/assessment.js";
import { listAttempts } from "../verifiers/attempts.js";
import type { BuiltinVerifier } from "../verifiers/distilling.js";
import { findVerifier } from "../verifiers/find.js";
import { isHardToVerify } from "../verifiers/kinds/process-outcome.js";
import type { Aggregate } from "../verifiers/scoring/solution-scorer.js";
import type { Verifier } from "../verifiers/verifier.js";
import { MISSING_VERDICT_CAUSES } from "./missing-verdicts.js";
import { summarizeVerifications, verifyAll } from "./verify.js";

export const VERIFY_JOURNAL = { journal: "verify", usesBatches: true };

/** Each means what the flag of its name does. */
export interface VerifySettings {
  files: string[];
  with: string;
  aggregate?: Aggregate | undefined;
  hard?: boolean | undefined;
  out?: string | undefined;
  limit?: number | undefined;
}

type OmittedKey =
  "problem" | "images" | "answer" | "grading" | "steps" | "labels" | "scores" | "correct" | "verifier" | "judgments";
type SolutionResult = Omit<Verification, OmittedKey> & { steps: (Judgment & { text: string })[] };

/** What `--json` prints. Its other keys are rates, and counts of solutions that lack verdicts. */
export type VerificationResult = Usage & { results: SolutionResult[] } & Record<string, unknown>;

export interface Verified {
  result: VerificationResult;
  all: Verification[];
  /** With `hard`, only those that are hard to verify. */
  kept: Verification[];
  /** No step got a verdict. */
  failed: boolean;
}

export async function verifyFiles(context: RunContext, options: VerifySettings): Promise<Verified> {
  const { folder, players, reporter } = context;
  const { files, with: name, aggregate, hard, out, limit } = options;
  checkOutput(out, files);
  checkWritable(folder.stateFile);
  const chosen = await findVerifier(context, name);
  const verifier = hard ? await forFiltering(chosen) : chosen;
  const attempts = listAttempts(await loadInput(context, options, "solutions"));
  if (attempts.length === 0)
    throw new InputError(`${describeLocation(files)} has no solutions. spc data shows what was read from it.`);

  const task = reporter.task(`Verifying with ${name}`, "solutions");
  const spent = players.calls.startUsageMeter();
  const all = await verifyAll(context, attempts, { name, verifier, aggregate }, task);
  task.finish();
  const kept = hard ? all.filter(isHardToVerify) : all;
  if (out) await writeRows(context, out, kept);
  const savedAs = resultName(datasetName(files), name, limit && `first-${limit}`, hard && "hard");
  const saved = kept.map((row) => ({ ...row, file: describeLocation(files) }));
  const file = chooseResultFile(context, savedAs, (one) => folder.verificationFile(one), toJsonLines(saved));
  await writeRows(context, file, saved);

  const lacking: Record<string, number> = {};
  for (const [cause, [test, what]] of Object.entries(MISSING_VERDICT_CAUSES)) {
    const own = all.filter(test);
    lacking[cause] = own.length;
    if (own.length > 0) reporter.warn(`${own.length} of ${all.length} solutions ${what} (${listIds(own)}).`);
  }
  const failed = all.every(({ labels }) => labels.every((label) => label === null));
  if (failed) {
    reporter.warn(
      `${name} gave no verdict on any step, so the labels and rewards say nothing. Check that --config names a model that follows its prompt, with enough maxTokens.`,
    );
  }
  const result = { results: kept.map(toResult), ...summarizeVerifications(all), ...lacking, ...spent() };
  return { result, all, kept, failed };
}

function forFiltering(verifier: BuiltinVerifier): Promise<Verifier> {
  if (verifier.forFiltering) return verifier.forFiltering();
  throw new InputError("--hard needs a verifier of the kind process-outcome.");
}

function toResult(row: Verification): SolutionResult {
  const { problem, images, answer, grading, steps, labels, scores, correct, verifier, judgments, ...rest } = row;
  return { ...rest, steps: judgments.map((judgment, index) => ({ text: steps[index]!, ...judgment })) };
}
