import { runDoctor } from "../../checks/doctor.js";
import { groupBy } from "../../system/lists.js";
import { command } from "../command.js";
import { withContext } from "../context.js";
import { TRIAL } from "../flags.js";

export const doctor = command({
  usage: "doctor",
  summary: "Check that the config's problems, servers and trainer work, and say how to fix what does not",
  details:
    "It makes about ten short calls to each model, has each solver solve up to 32 problems and finish its right solutions again, trains one step, and exits with 1 if a check fails.",
  examples: [["spc doctor --config my.yaml", "Before a long run"]],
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
