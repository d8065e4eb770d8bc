import { requireSolvers } from "../../config/roles.js";
import { checkOutput, loadInput, writeRows } from "../../context/data-files.js";
import { FINDINGS, filterAll } from "../../search/filter.js";
import { InputError } from "../../system/errors.js";
import { counted, table } from "../../system/format.js";
import { count } from "../../system/lists.js";
import { findSolver } from "../../verifiers/solvers.js";
import { command } from "../command.js";
import { withContext } from "../context.js";
import { FILES, FRESH, integerFlag, LIMIT, OUT_FILE, SOLVERS } from "../flags.js";

const SHOWN = 20;

export const filter = command({
  usage: "filter <files..>",
  summary: "Keep the problems whose gold answer is checkable and confirmed.",
  details:
    "First roles.judge, or else the first solver, says whether a problem has one checkable answer. Then the solvers try to reach the gold answer. A problem that is too hard for all of them is dropped like one with a wrong gold answer, so name strong models. --json lists every dropped problem.",
  examples: [
    [
      "spc filter train.jsonl --solver big --solver other --out clean.jsonl",
      "Keep a problem if either model reaches its gold answer.",
    ],
  ],
  flags: {
    files: FILES,
    out: OUT_FILE,
    solver: SOLVERS,
    n: { ...integerFlag("Let each solver try a problem this many times.", 1, 1024), default: 1 },
    agree: { ...integerFlag("Keep a problem if this many solvers reach its gold answer."), default: 1 },
    limit: LIMIT,
    fresh: FRESH,
  },
  run: (flags, reporter) =>
    withContext(flags, reporter, { journal: "filter", usesBatches: true }, async (context) => {
      const { config } = context;
      checkOutput(flags.out, flags.files);
      const names = [...new Set(flags.solver ?? requireSolvers(config))];
      if (flags.agree > names.length)
        throw new InputError(`--agree ${flags.agree} needs as many solvers. Name each with --solver.`);
      const options = {
        ...flags,
        solvers: names.map((name) => findSolver(context, name)),
        judge: config.roles.judge ?? names[0]!,
      };
      const records = await loadInput(context, flags);
      const task = reporter.task("Filtering", "problems");
      const results = await filterAll(context, records, options, task);
      task.finish();

      const kept = results.flatMap(({ record: { row: _, solutions, ...problem }, finding }) =>
        finding === "kept"
          ? { ...problem, solution: solutions.find(({ reference }) => reference)?.steps.join("\n\n") }
          : [],
      );
      if (kept.length > 0) await writeRows(context, flags.out, kept);
      const dropped = results.flatMap(({ record: { id, answer }, ...found }) =>
        found.finding === "kept" ? [] : { id, answer, ...found },
      );
      const counts = FINDINGS.map((name) => [name, count(results, ({ finding }) => finding === name)] as const);
      const rows = dropped
        .slice(0, SHOWN)
        .map((one) => [one.id, one.finding, one.answer ?? null, one.solversAnswer ?? null]);
      return {
        json: { file: flags.out, problems: records.length, ...Object.fromEntries(counts), dropped },
        text: [
          ...(rows.length > 0 ? [`${table(["id", "dropped as", "gold", "the solvers' answer"], rows)}\n`] : []),
          counts.map((pair) => pair.join(" ")).join(", "),
          kept.length > 0 ? `Wrote ${counted(kept.length, "problem")} to ${flags.out}` : "No problem was kept.",
        ].join("\n"),
        failed: kept.length === 0,
      };
    }),
});
