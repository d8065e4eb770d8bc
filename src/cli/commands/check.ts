import { readResponses } from "../../data/responses.js";
import { BYTE_MARKS_CAUSE, hasByteMarks } from "../../steps/byte-marks.js";
import { collect, mapInOrder } from "../../system/concurrency.js";
import { percent, table } from "../../system/format.js";
import { count } from "../../system/lists.js";
import { command } from "../command.js";
import { withContext } from "../context.js";
import { FILES, FRESH } from "../flags.js";

const SHOWN = 50;
const JUDGED_AT_ONCE = 256;

export const check = command({
  usage: "check <files..>",
  summary: "Grade responses with the answer checker or your own grader.",
  details:
    "Each row holds a gold answer and a response. If the config sets roles.judge, that model decides the answers that the checker's rules cannot.",
  examples: [
    ["spc check replies.jsonl --json", "Print a result for each row, in order."],
    ["spc check replies.jsonl --set grader=reward.py:compute_score", "Grade with your own function."],
  ],
  flags: { files: FILES, fresh: FRESH },
  run: (flags, reporter) =>
    withContext(flags, reporter, { journal: "check" }, async ({ config, grader }) => {
      const rows = readResponses(
        { ...config.data, file: flags.files },
        { warn: reporter.warn, forOwnGrader: config.grader !== undefined },
      );
      const results = await collect(
        mapInOrder(
          rows,
          async ({ row, problem, gold, grading, response }) => {
            if (hasByteMarks(response)) reporter.warn(`A response ${BYTE_MARKS_CAUSE}.`);
            const { verdict, answer, failed } = await grader.check({ problem, answer: gold, grading }, response);
            return {
              row,
              correct: verdict === "right",
              verdict,
              ...(failed && { failed }),
              gold: gold.slice(0, 1000),
              answer: answer?.slice(0, 1000) ?? null,
            };
          },
          { active: JUDGED_AT_ONCE },
        ),
      );
      const [right, wrong, unknown, missing] = ["right", "wrong", "unknown", "missing"].map((name) =>
        count(results, ({ verdict }) => verdict === name),
      );
      const failed = count(results, (result) => result.failed === true);
      const others = results.filter(({ correct }) => !correct);
      const listed = others
        .slice(0, SHOWN)
        .map(({ row, verdict, failed, gold, answer }) => [
          row,
          failed ? "failed" : verdict,
          gold.slice(-40),
          answer?.slice(0, 40) ?? null,
        ]);
      const summary = `${right} of ${results.length} right (${percent(right! / results.length)}); ${wrong} wrong, ${unknown} undecided${failed > 0 ? ` (${failed} since a call failed)` : ""}, ${missing} without an answer`;
      const sections = [
        others.length > 0 && table(["row", "verdict", "gold", "answer"], listed),
        others.length > SHOWN && `… and ${others.length - SHOWN} more, which --json lists.`,
        summary,
      ];
      return {
        json: { results },
        text: sections.filter(Boolean).join("\n\n"),
        failed: config.grader !== undefined && failed === results.length,
      };
    }),
});
