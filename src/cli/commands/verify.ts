import { InputError } from "../../errors.js";
import { loadRecords } from "../../evaluation/evaluate.js";
import { attemptOf } from "../../evaluation/protocols.js";
import { count } from "../../math/lists.js";
import { ahead, collect } from "../../runs/ahead.js";
import { firstErrorOf, type Judgment } from "../../verifiers/verifier.js";
import { atWorkbench, command, FILE, FRESH, LIMIT, text, WITH } from "../command.js";
import { indent } from "../text.js";

interface Verified {
  id: string;
  firstError: number;
  steps: (Judgment & { text: string })[];
}

export const verify = command({
  usage: "verify <file>",
  summary: "Judge each step of each solution, and show the first error",
  details:
    "The kinds of verifier are critic (a model that writes a critique and a verdict) and precomputed (scores in the file).",
  examples: [["spc verify solutions.jsonl --with critic-2", "With a critic of the run"]],
  flags: (yargs) =>
    yargs
      .positional("file", FILE)
      .option("with", { ...text("with", WITH), demandOption: `${WITH}.` })
      .option("limit", LIMIT)
      .option("fresh", FRESH),
  run: (flags, reporter) =>
    atWorkbench(flags, reporter, "verify", async (bench) => {
      const verifier = await bench.verifier(flags.with);
      const records = await loadRecords(
        { ...bench.config.data, file: flags.file },
        { need: "solutions", warn: reporter.warn },
        flags.limit,
      );
      const attempts = records.flatMap((record) => {
        const own = record.solutions.filter(({ reference }) => !reference);
        return (own.length > 0 ? own : record.solutions).map((solution) => ({
          id: record.id,
          ...attemptOf(record, solution),
        }));
      });
      if (attempts.length === 0)
        throw new InputError(`${flags.file} has no solutions. spc data shows what was read from it.`);
      const task = reporter.task(`Verifying with ${flags.with}`, "solutions");
      const judge = async (attempt: (typeof attempts)[number]): Promise<Verified> => {
        const judgments = await verifier.judge(attempt);
        return {
          id: attempt.id,
          firstError: firstErrorOf(judgments),
          steps: judgments.map((judgment, index) => ({ text: attempt.steps[index]!, ...judgment })),
        };
      };
      const results = await collect(ahead(attempts, judge, { active: 2 * verifier.slots }), (done) =>
        task.update(done, attempts.length),
      );
      task.finish();
      const summary = `${count(results, ({ firstError }) => firstError !== -1)} of ${results.length} solutions have an error.`;
      return { json: { results }, text: [...results.map(verifiedText), summary].join("\n\n") };
    }),
});

function verifiedText({ id, firstError, steps }: Verified): string {
  const unjudged = count(steps, ({ score }) => score === null);
  const doubt = unjudged > 0 ? ` (${unjudged} without a verdict)` : "";
  const wrong = steps[firstError];
  if (!wrong) return `${id}: no error found in ${steps.length} steps${doubt}`;
  return `${id}: the first error is in step ${firstError + 1} of ${steps.length}${doubt}\n${indent(wrong.text, 4)}${wrong.critique ? `\n  Critique:\n${indent(wrong.critique, 4)}` : ""}`;
}
