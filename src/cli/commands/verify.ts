import { datasetName, describeLocation } from "../../data/sets/files.js";
import { summarizeVerifications, verifyAll } from "../../evaluation/verify.js";
import { listIds } from "../../search/unusable.js";
import { InputError } from "../../system/errors.js";
import { camelToWords, counted, percent } from "../../system/format.js";
import { count } from "../../system/lists.js";
import type { Judgment, Verification } from "../../verifiers/assessment.js";
import { listAttempts } from "../../verifiers/attempts.js";
import type { BuiltinVerifier } from "../../verifiers/distilling.js";
import { findVerifier } from "../../verifiers/find.js";
import { isHardToVerify } from "../../verifiers/kinds/process-outcome.js";
import { KINDS } from "../../verifiers/kinds.js";
import type { Verifier } from "../../verifiers/verifier.js";
import { checkOutput, command } from "../command.js";
import { AGGREGATE, loadInput, resultName, withContext, writeRows } from "../context.js";
import { booleanFlag, FILES, FRESH, LIMIT, stringFlag, WITH } from "../flags.js";
import { verificationTexts } from "../verification-text.js";

const LISTED = Object.entries(KINDS).map(([kind, { summary }]) => `${kind}: ${summary}`);

const some = (test: (judgment: Judgment) => boolean | undefined) => (row: Verification) => row.judgments.some(test);

/** Why a solution may lack verdicts. */
const MISSING_VERDICT_CAUSES: Record<string, [test: (row: Verification) => boolean, what: string]> = {
  empty: [({ steps }) => steps.length === 0, "are empty"],
  truncated: [some(({ truncated }) => truncated), "got a judge's reply that was cut off: raise its maxTokens"],
  unparsable: [
    some(({ verdict, truncated }) => verdict === "unparsable" && !truncated),
    "got a reply that was empty or had no verdict",
  ],
  failed: [some(({ verdict }) => verdict === "failed"), "got no reply, since a call failed"],
};

export const verify = command({
  usage: "verify <files..>",
  summary: "Judge each step of each solution, and show the first error",
  details: `The kinds of verifier, which docs/verifiers.md compares:\n${LISTED.join("\n")}`,
  examples: [
    ["spc verify solutions.jsonl --with critic-2", "With a critic of the run"],
    ["spc verify solutions.jsonl --with rollout --out labels.jsonl", "Labels to train on"],
  ],
  flags: {
    files: FILES,
    with: { ...stringFlag(WITH), demandOption: `${WITH}.` },
    out: stringFlag("Write the labelled solutions to this JSON Lines file, and print only the summary"),
    aggregate: AGGREGATE,
    hard: booleanFlag("For process-outcome: keep only what its 8 votes disagree on"),
    limit: LIMIT,
    fresh: FRESH,
  },
  run: (flags, reporter) =>
    withContext(flags, reporter, { journal: "verify", usesBatches: true }, async (context) => {
      checkOutput(flags.out, flags.files);
      const chosen = await findVerifier(context, flags.with);
      const verifier = flags.hard ? await forFiltering(chosen) : chosen;
      const attempts = listAttempts(await loadInput(context, flags, "solutions"));
      if (attempts.length === 0)
        throw new InputError(
          `${describeLocation(flags.files)} has no solutions. spc data shows what was read from it.`,
        );

      const task = reporter.task(`Verifying with ${flags.with}`, "solutions");
      const all = await verifyAll(context, attempts, { name: flags.with, verifier, aggregate: flags.aggregate }, task);
      task.finish();
      const rows = flags.hard ? all.filter(isHardToVerify) : all;
      if (flags.out) await writeRows(context, flags.out, rows);
      const limited = flags.limit && `first-${flags.limit}`;
      const name = resultName(datasetName(flags.files), flags.with, limited, flags.hard && "hard");
      await writeRows(context, context.folder.verificationFile(name), rows);
      const lacking = Object.entries(MISSING_VERDICT_CAUSES).map(([kind, [test, what]]) => ({
        kind,
        what,
        own: all.filter(test),
      }));
      for (const { what, own } of lacking)
        if (own.length > 0) reporter.warn(`${own.length} of ${all.length} solutions ${what} (${listIds(own)}).`);
      const failed = all.every(({ labels }) => labels.every((label) => label === null));
      if (failed) {
        reporter.warn(
          `${flags.with} gave no verdict on any step, so the labels and rewards say nothing. Check that --config names a model that follows its prompt, with enough maxTokens.`,
        );
      }

      const summary = summarizeVerifications(all);
      const { promptTokens, completionTokens } = context.players.calls.usageWithCached;
      const tokens = { promptTokens: Math.round(promptTokens), completionTokens: Math.round(completionTokens) };
      const rates = Object.entries(summary).map(([name, rate]) => `${camelToWords(name)} ${percent(rate)}`);
      const unjudged = count(all, ({ labels }) => labels.includes(null));
      const ending = [
        `${count(all, ({ firstError }) => firstError !== -1)} of ${all.length} solutions have an error.`,
        unjudged > 0 && `${unjudged} ${unjudged === 1 ? "has" : "have"} steps without a verdict.`,
        rates.join(", "),
        flags.out && `Wrote ${counted(rows.length, "labelled solution")} to ${flags.out}`,
      ];
      return {
        json: {
          results: rows.map(toJsonResult),
          ...summary,
          ...Object.fromEntries(lacking.map(({ kind, own }) => [kind, own.length])),
          ...tokens,
        },
        failed,
        text: [...(flags.out ? [] : verificationTexts(rows)), ending.filter(Boolean).join("\n")].join("\n\n"),
      };
    }),
});

function forFiltering(verifier: BuiltinVerifier): Promise<Verifier> {
  if (verifier.forFiltering) return verifier.forFiltering();
  throw new InputError("--hard needs a verifier of the kind process-outcome.");
}

function toJsonResult(row: Verification): object {
  const { problem, images, answer, steps, labels, scores, correct, verifier, judgments, ...rest } = row;
  return { ...rest, steps: judgments.map((judgment, index) => ({ text: steps[index], ...judgment })) };
}
