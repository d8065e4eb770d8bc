import { summarizeVerifications } from "../../evaluation/verify.js";
import { VERIFY_JOURNAL, verifyFiles } from "../../evaluation/verify-files.js";
import { camelToWords, counted, percent } from "../../system/format.js";
import { count } from "../../system/lists.js";
import { KINDS } from "../../verifiers/kinds.js";
import { command } from "../command.js";
import { AGGREGATE, withContext } from "../context.js";
import { booleanFlag, FILES, FRESH, LIMIT, stringFlag, WITH } from "../flags.js";
import { verificationTexts } from "../verification-text.js";

const LISTED = Object.entries(KINDS).map(([kind, { summary }]) => `- ${kind}: ${summary}`);

export const verify = command({
  usage: "verify <files..>",
  summary: "Judge each step of each solution, and show the first error.",
  details: `These are the kinds of verifier, which docs/verifiers.md compares:\n${LISTED.join("\n")}`,
  examples: [
    ["spc verify solutions.jsonl --with critic-2", "Judge with a critic that the run has trained."],
    ["spc verify solutions.jsonl --with rollout --out labels.jsonl", "Label the steps by rollouts, to train on them."],
  ],
  flags: {
    files: FILES,
    with: { ...stringFlag(WITH), demandOption: WITH },
    out: stringFlag("Write the labelled solutions to this JSON Lines file, and print only the summary."),
    aggregate: AGGREGATE,
    hard: booleanFlag("With a process-outcome verifier, keep only the solutions on which its 8 votes disagree."),
    limit: LIMIT,
    fresh: FRESH,
  },
  run: (flags, reporter) =>
    withContext(flags, reporter, VERIFY_JOURNAL, async (context) => {
      const { result, all, kept, failed } = await verifyFiles(context, flags);
      const rates = Object.entries(summarizeVerifications(all)).map(
        ([name, rate]) => `${camelToWords(name)} ${percent(rate)}`,
      );
      const unjudged = count(all, ({ labels }) => labels.includes(null));
      const ending = [
        `${count(all, ({ firstError }) => firstError !== -1)} of ${all.length} solutions have an error.`,
        unjudged > 0 && `${unjudged} ${unjudged === 1 ? "has" : "have"} steps without a verdict.`,
        rates.join(", "),
        flags.out && `Wrote ${counted(kept.length, "labelled solution")} to ${flags.out}`,
      ];
      const sections = [...(flags.out ? [] : verificationTexts(kept)), ending.filter(Boolean).join("\n")];
      return { json: result, text: sections.join("\n\n"), failed };
    }),
});
