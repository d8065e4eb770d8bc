import { requireSolvers } from "../../config/roles.js";
import { checkOutput, loadInput, writeRows } from "../../context/data-files.js";
import { sampleAll } from "../../search/sample.js";
import { countUnusable, describeUnusable } from "../../search/unusable.js";
import { SpcError } from "../../system/errors.js";
import { counted } from "../../system/format.js";
import { count } from "../../system/lists.js";
import { loadTemplate } from "../../verifiers/context.js";
import { findSolver } from "../../verifiers/solvers.js";
import { command } from "../command.js";
import { withContext } from "../context.js";
import { booleanFlag, FILES, FRESH, integerFlag, LIMIT, OUT_FILE, repeatedFlag, SOLVERS } from "../flags.js";

export const sample = command({
  usage: "sample <files..>",
  summary: "Sample solutions to problems, for a verifier to label.",
  examples: [
    [
      "spc sample train.jsonl --n 8 --out solutions.jsonl",
      "Sample 8 solutions to each problem from each of roles.solvers.",
    ],
    [
      "spc sample train.jsonl --n 16 --dissimilar --out solutions.jsonl",
      "Keep 2 right and 6 wrong solutions to each problem.",
    ],
  ],
  flags: {
    files: FILES,
    out: OUT_FILE,
    n: { ...integerFlag("Sample this many solutions for each problem, solver and prompt.", 1, 1024), default: 4 },
    solver: SOLVERS,
    prompt: repeatedFlag(
      "Use the solver prompt in this file. Repeat the flag for several. The default is prompts.solver.",
    ),
    dissimilar: booleanFlag("Keep only the solutions that are least alike."),
    right: { ...integerFlag("With --dissimilar, keep this many right solutions to a problem.", 0, 1024), default: 2 },
    wrong: { ...integerFlag("With --dissimilar, keep this many wrong solutions to a problem.", 0, 1024), default: 6 },
    limit: LIMIT,
    fresh: FRESH,
  },
  run: (flags, reporter) =>
    withContext(flags, reporter, { journal: "sample", usesBatches: true }, async (context) => {
      const { config } = context;
      checkOutput(flags.out, flags.files);
      const options = {
        solvers: [...new Set(flags.solver ?? requireSolvers(config))].map((name) => findSolver(context, name)),
        prompts: await Promise.all(
          flags.prompt?.map((file) => loadTemplate("solver", file)) ?? [context.prompts.solver],
        ),
        n: flags.n,
        keep: flags.dissimilar ? flags : undefined,
      };
      const records = await loadInput(context, flags, flags.dissimilar ? "answer" : undefined);
      const task = reporter.task("Sampling solutions", "problems");
      const { rows, lost } = await sampleAll(context, records, options, task);
      task.finish();
      const asked = records.length * options.solvers.length * options.prompts.length * flags.n;
      for (const line of describeUnusable(lost, asked)) reporter.warn(line);
      if (rows.length === 0)
        throw new SpcError(
          "No solution was finished and kept. spc doctor shows whether the solver's replies can be read.",
        );
      await writeRows(context, flags.out, rows);
      const [right, wrong] = [true, false].map((value) => count(rows, ({ correct }) => correct === value));
      const withoutGold = count(rows, (row) => !context.grader.canGrade(row));
      const ungraded = rows.length - right! - wrong! - withoutGold;
      if (ungraded > 0)
        reporter.warn(
          `${ungraded} of ${rows.length} solutions have no final answer that can be graded, so they are neither right nor wrong. Have prompts.solver ask for ${context.grader.answerForm}, or show it in an example.`,
        );
      const others = [
        ungraded > 0 ? `, ${ungraded} without a gradable answer` : "",
        withoutGold > 0 ? `, ${withoutGold} to problems without a gold answer` : "",
      ];
      return {
        json: {
          file: flags.out,
          problems: records.length,
          solutions: rows.length,
          right,
          wrong,
          ungraded,
          ...countUnusable(lost),
        },
        text: `Wrote ${counted(rows.length, "solution")} of ${counted(records.length, "problem")}, ${right} right and ${wrong} wrong${others.join("")}, to ${flags.out}`,
      };
    }),
});
