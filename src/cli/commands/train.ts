import { dirname, join, resolve } from "node:path";
import { RunFolder } from "../../runs/format/folder.js";
import { resolveRun } from "../../runs/resolve.js";
import { shortPath } from "../../system/shell.js";
import { cancelJob, runJob } from "../../training/run-job.js";
import { command, readRunChoice } from "../command.js";
import { booleanFlag } from "../flags.js";

export const train = command({
  usage: "train <job>",
  summary: "Run, resume or cancel one training job.",
  details:
    "The command uses the config's trainer, which for a job inside a run is that run's. The job folder is described in docs/reference/job-folder.md.",
  examples: [
    ["spc train runs/my/jobs/critic-1", "Run the job, or resume it."],
    ["spc train my-job --set trainer.kind=pytorch", "Run it with the PyTorch trainer."],
  ],
  flags: {
    job: { type: "string", demandOption: true, describe: "Run the job in this folder." },
    cancel: booleanFlag("Stop the job's trainer, wherever it runs."),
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
