import { runDoctor } from "../../checks/doctor.js";
import { groupBy } from "../../system/lists.js";
import { command } from "../command.js";
import { withContext } from "../context.js";
import { TRIAL } from "../flags.js";

export const doctor = command({
  usage: "doctor",
  summary: "Check the problems, servers and trainer, and say how to fix them.",
  details:
    "The command makes about ten short calls to each model. It has each solver solve up to 32 problems, and tests the rollouts from its right solutions. It then runs the training smoke test. The exit code is 1 if a check fails.",
  examples: [["spc doctor --config my.yaml", "Check the set-up before a long run."]],
  flags: { trial: TRIAL },
  async run(flags, reporter) {
    const checks = await withContext(flags, reporter, {}, (context) => runDoctor(context, reporter, flags.trial));
    const failed = checks.some(({ status }) => status === "failed");
    const sections = [...groupBy(checks, ({ subject }) => subject)].map(([subject, own]) =>
      [subject, ...own.map(({ status, check, detail }) => `  ${status.padEnd(8)}${check}: ${detail}`)].join("\n"),
    );
    return {
      json: { ok: !failed, checks },
      text: sections.join("\n\n") || "The config names nothing to check.",
      failed,
    };
  },
});
