import { existsSync } from "node:fs";
import { JobHandle } from "../../launchers/job-handle.js";
import { listJobFolders } from "../../runs/log/jobs.js";
import { orSoleRun, resolveRuns } from "../../runs/resolve.js";
import { InputError } from "../../system/errors.js";
import { counted, table } from "../../system/format.js";
import { command, readRunChoice } from "../command.js";
import { booleanFlag } from "../flags.js";

export const jobs = command({
  usage: "jobs",
  summary: "List or cancel a run's trainers and servers that are queued or running.",
  examples: [
    ["spc jobs --run runs/cluster", "List each job with its state in the scheduler."],
    ["spc jobs --run runs/cluster --cancel", "Cancel them all. A command that is using them stops too."],
  ],
  flags: { cancel: booleanFlag("Cancel all the jobs, and wait until they have ended.") },
  async run(flags, reporter) {
    const missing = flags.run?.find((path) => !existsSync(path));
    if (missing) throw new InputError(`${missing} does not exist. Name a run folder with --run.`);
    const settings = await resolveRuns(orSoleRun(readRunChoice(flags)), reporter);
    const found = await Promise.all(
      settings
        .flatMap(({ folder }) => listJobFolders(folder))
        .map(async ({ folder, name }) => {
          const job = new JobHandle(folder);
          const status = await job.activeStatus();
          if (!status) return [];
          if (flags.cancel) await job.cancel();
          const reason = status.state === "waiting" ? status.reason : null;
          return [{ name, job: status.title, state: flags.cancel ? "cancelled" : status.state, reason, folder }];
        }),
    );
    const active = found.flat();
    const rows = active.map(({ name, job, state, reason }) => [name, job, state, reason ?? ""]);
    const none = `No job of ${settings.length > 1 ? counted(settings.length, "run") : settings[0]!.folder.path} is waiting or running.`;
    const isDefault = flags.run === undefined && flags.config === undefined;
    return {
      json: { jobs: active },
      text:
        active.length > 0
          ? table(["for", "job", "state", "reason"], rows)
          : `${none}${isDefault ? " For other runs, give --run with their folder." : ""}`,
    };
  },
});
