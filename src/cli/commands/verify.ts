import { loadRecords } from "../../data/records.js";
import { describePlace, nameOfPlace } from "../../data/sets/files.js";
import { summaryOf, verifyAll } from "../../evaluation/verify.js";
import { named } from "../../search/losses.js";
import { InputError } from "../../system/errors.js";
import { counted, percent, words } from "../../system/format.js";
import { count } from "../../system/lists.js";
import type { Judgment, Verification } from "../../verifiers/assessment.js";
import { attemptsOf } from "../../verifiers/attempts.js";
import { findVerifier } from "../../verifiers/find.js";
import { isHardToVerify } from "../../verifiers/kinds/process-outcome.js";
import type { BuiltinVerifier } from "../../verifiers/kinds.js";
import { KINDS } from "../../verifiers/kinds.js";
import type { Verifier } from "../../verifiers/verifier.js";
import { checkOutput, command, FILES, FRESH, LIMIT, text, WITH } from "../command.js";
import { AGGREGATE, resultName, withContext, writeRows } from "../context.js";
import { verificationTexts } from "../verification-text.js";

const LISTED = Object.entries(KINDS).map(([kind, { summary }]) => `${kind}: ${summary}`);

const some = (test: (judgment: Judgment) => boolean | undefined) => (row: Verification) => row.judgments.some(test);

/** Why a solution may lack verdicts. */
const LACKS: Record<string, [test: (row: Verification) => boolean, what: string]> = {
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
  flags: (yargs) =>
    yargs
      .positional("files", FILES)
      .option("with", { ...text("with", WITH), demandOption: `${WITH}.` })
      .option("out", text("out", "Write the labelled solutions to this JSON Lines file, and print only the summary"))
      .option("aggregate", AGGREGATE)
      .option("hard", { type: "boolean", describe: "For process-outcome: keep only what its 8 trials disagree on" })
      .option("limit", LIMIT)
      .option("fresh", FRESH),
  run: (flags, reporter) =>
    withContext(flags, reporter, { journal: "verify", usesBatches: true }, async (context) => {
      checkOutput(flags.out, flags.files);
      const chosen = await findVerifier(context, flags.with);
      const verifier = flags.hard ? await forFiltering(chosen) : chosen;
      const source = { ...context.config.data, file: flags.files };
      const attempts = attemptsOf(await loadRecords(source, { need: "solutions", warn: reporter.warn }, flags.limit));
      if (attempts.length === 0)
        throw new InputError(`${describePlace(flags.files)} has no solutions. spc data shows what was read from it.`);

      const task = reporter.task(`Verifying with ${flags.with}`, "solutions");
      const all = await verifyAll(context, attempts, { name: flags.with, verifier, aggregate: flags.aggregate }, task);
      task.finish();
      const rows = flags.hard ? all.filter(isHardToVerify) : all;
      if (flags.out) await writeRows(context, flags.out, rows);
      const name = resultName(
        nameOfPlace(flags.files),
        flags.with,
        flags.limit && `first-${flags.limit}`,
        flags.hard && "hard",
      );
      await writeRows(context, context.folder.verificationFile(name), rows);
      const lacking = Object.entries(LACKS).map(([kind, [test, what]]) => ({ kind, what, own: all.filter(test) }));
      for (const { what, own } of lacking)
        if (own.length > 0) reporter.warn(`${own.length} of ${all.length} solutions ${what} (${named(own)}).`);
      const failed = all.every(({ labels }) => labels.every((label) => label === null));
      if (failed) {
        reporter.warn(
          `${flags.with} gave no verdict on any step, so the labels and rewards say nothing. Check that --config names a model that follows its prompt, with enough maxTokens.`,
        );
      }

      const summary = summaryOf(all);
      const { promptTokens, completionTokens } = context.players.calls.worth;
      const tokens = { promptTokens: Math.round(promptTokens), completionTokens: Math.round(completionTokens) };
      const rates = Object.entries(summary).map(([name, rate]) => `${words(name)} ${percent(rate)}`);
      const unjudged = count(all, ({ labels }) => labels.includes(null));
      const ending = [
        `${count(all, ({ firstError }) => firstError !== -1)} of ${all.length} solutions have an error.`,
        unjudged > 0 && `${unjudged} ${unjudged === 1 ? "has" : "have"} steps without a verdict.`,
        rates.join(", "),
        flags.out && `Wrote ${counted(rows.length, "labelled solution")} to ${flags.out}`,
      ];
      return {
        json: {
          results: rows.map(resultOf),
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

function resultOf({
  problem,
  images,
  answer,
  steps,
  labels,
  scores,
  correct,
  verifier,
  judgments,
  ...rest
}: Verification): object {
  return { ...rest, steps: judgments.map((judgment, index) => ({ text: steps[index], ...judgment })) };
}
