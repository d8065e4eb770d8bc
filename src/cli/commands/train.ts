import { dirname, join, resolve } from "node:path";
import { RunFolder } from "../../runs/format/folder.js";
import { resolveRun } from "../../runs/resolve.js";
import { shortPath } from "../../system/shell.js";
import { cancelJob, runJob } from "../../training/run-job.js";
import { command, readRunChoice } from "../command.js";
import { booleanFlag } from "../flags.js";

export const train = command({
  usage: "train <job>",
  summary: "Run one training job folder",
  details: "The trainer is the config's; for a job inside a run, that run's. docs/job-folder.md describes the folder.",
  examples: [
    ["spc train runs/my/jobs/critic-1", "Train it, or resume it"],
    ["spc train my-job --set trainer.kind=pytorch", "With the PyTorch trainer"],
  ],
  flags: {
    job: { type: "string", demandOption: true, describe: "The job folder" },
    cancel: booleanFlag("Stop its trainer, wherever that runs"),
  },
  async run(flags, reporter) {
    const job = resolve(flags.job);
    if (flags.cancel) {
      const cancelled = await cancelJob(job);
      return { json: { cancelled }, text: cancelled ? "Cancelled." : "This job is not running." };
    }
    const choice = readRunChoice(flags);
    const around = new RunFolder(dirname(dirname(job)));
    if (around.exists) choice.run ??= around.path;
    const { config } = await resolveRun(choice, reporter);
    const completion = await runJob(job, config.trainer, reporter);
    const checkpoint = join(job, "checkpoint");
    return {
      json: { ...completion, checkpoint },
      text: `${completion.steps} steps on ${completion.rows} rows. The checkpoint is in ${shortPath(checkpoint)}`,
    };
  },
});
