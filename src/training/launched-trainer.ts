import { basename, join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import type { TrainerConfig } from "../config/training.js";
import { createLauncher } from "../launchers/create-launcher.js";
import { JobHandle } from "../launchers/job-handle.js";
import type { JobSpec, JobStatus } from "../launchers/launcher.js";
import { SpcError } from "../system/errors.js";
import type { Reporter } from "../system/reporter.js";
import { buildTrainerCommand } from "./command.js";
import { readCompletion } from "./job.js";
import type { Trainer } from "./trainer.js";

const RESUBMITS = 3;
/** A trainer saves on SIGTERM, and all the state of a 7B model is 91 GB. By itself, torchrun would wait 30 s. */
const SAVE_SECONDS = 900;

export function trainerLogFile(folder: string): string {
  return join(folder, "trainer.log");
}

/** The PyTorch trainer, or the user's command. A scheduler's job outlives this process, and the next command reattaches to it. */
export class LaunchedTrainer implements Trainer {
  constructor(
    private readonly config: TrainerConfig,
    private readonly reporter: Reporter,
  ) {}

  async train(folder: string): Promise<void> {
    const { slurm, ray, resubmits = RESUBMITS } = this.config;
    const job = new JobHandle(folder, createLauncher(this.config));
    let isOurs = !(await job.reattach());
    // It may have finished while it was being looked for.
    if (isOurs && readCompletion(folder)) return;
    for (let tries = 0; ; isOurs = true) {
      if (isOurs) await job.submit(this.#buildSpec(folder), basename(folder));
      const { title, cause, reason } = await this.#wait(job, isOurs);
      job.recordEnd();
      if (cause === "completed" || (cause !== "failed" && readCompletion(folder))) return;
      const ending = `${slurm || ray ? title : "the trainer"} ${reason}`;
      if (cause === "failed" || job.isCancelled) throw new SpcError(`${ending}.`);
      if (isOurs && tries++ === resubmits)
        throw new SpcError(`${ending}, and it has been submitted again ${resubmits} times (trainer.resubmits).`);
      if (slurm || ray) this.reporter.warn(`${ending}. It is submitted again, and resumes from its last save.`);
    }
  }

  async #wait(job: JobHandle, isOurs: boolean): Promise<JobStatus & { state: "ended" }> {
    let isAnnounced = false;
    let said = "";
    for (; ; await sleep(1000 * job.pollSeconds)) {
      const [status] = (await JobHandle.poll([job])) ?? [];
      if (!status) continue;
      if (!isAnnounced) this.#announce(status.title, job.folder, isOurs);
      isAnnounced = true;
      if (status.state === "ended") return status;
      const news = status.state === "waiting" ? `${status.title} waits in the queue: ${status.reason}` : "";
      if (news !== said && news !== "") this.reporter.info(news);
      said = news;
    }
  }

  #announce(title: string, folder: string, isOurs: boolean): void {
    if (this.config.slurm || this.config.ray)
      this.reporter.info(
        `${isOurs ? "Submitted" : "Reattached to"} ${title}. It keeps running if spc stops; to cancel it: spc train ${folder} --cancel`,
      );
    else if (!isOurs) this.reporter.info(`Waiting for the trainer that is still running as ${title}`);
  }

  #buildSpec(folder: string): JobSpec {
    const { command, slurm } = this.config;
    const isMultiNode = !command && (slurm?.nodes ?? 1) > 1;
    return {
      folder,
      command: buildTrainerCommand(
        this.config,
        folder,
        isMultiNode ? [`--nnodes=${slurm!.nodes}`, "--rdzv-backend=c10d"] : undefined,
      ),
      env: { SPC_JOB: folder, PYTHONUNBUFFERED: "1", TORCH_ELASTIC_SHUTDOWN_TIMEOUT: String(SAVE_SECONDS) },
      graceSeconds: SAVE_SECONDS,
      log: trainerLogFile(folder),
      configKey: command ? "trainer.command" : "trainer.python",
      isMultiNode,
    };
  }
}
