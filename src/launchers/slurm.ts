import { execFile } from "node:child_process";
import { join } from "node:path";
import { promisify } from "node:util";
import type { SlurmConfig } from "../config/launchers.js";
import { codeOf, InputError, messageOf, SpcError } from "../system/errors.js";
import { writeWhole } from "../system/files.js";
import type { Cause, Launcher, Status, Ticket, Work } from "./launcher.js";
import { scriptOf } from "./script.js";

const ENDINGS: [RegExp, Cause][] = [
  [/^COMPLETED/, "completed"],
  [/^(?:FAILED|OUT_OF_MEMORY|DEADLINE)/, "failed"],
  [/^(?:CANCELLED|TIMEOUT|NODE_FAIL|BOOT_FAIL|PREEMPTED)/, "interrupted"],
];
const WAITING = /^(?:PENDING|CONFIGURING|REQUEUE|RESV_DEL_HOLD|SPECIAL_EXIT)/;

/** torchrun reads PET_ variables as options, which keeps the shell's expansions out of the quoted command. */
const RENDEZVOUS = [
  'first=$(scontrol show hostnames "$SLURM_JOB_NODELIST" | head -n 1)',
  'export PET_RDZV_ID="$SLURM_JOB_ID" PET_RDZV_ENDPOINT="$first:$((20000 + SLURM_JOB_ID % 10000))"',
];

export class SlurmLauncher implements Launcher {
  readonly pollSeconds: number;
  readonly gpus: number;

  constructor(private readonly config: SlurmConfig) {
    this.pollSeconds = config.pollSeconds;
    this.gpus = gpusIn(config);
  }

  async check(): Promise<string> {
    const partitions = (await slurm("sinfo", ["--noheader", "--format=%P"])).trim().split(/\s+/);
    return `Slurm answers, with partitions ${partitions.join(", ")}`;
  }

  ticketFor(name: string): Ticket {
    return { slurm: { name } };
  }

  async submit(work: Work, ticket: Ticket): Promise<Ticket> {
    const [{ nodes = 1, options, setup }, { name }] = [this.config, ticket.slurm!];
    const script = join(work.folder, "slurm.sh");
    writeWhole(script, [
      work.joinsNodes
        ? scriptOf(work, [...setup, ...RENDEZVOUS], ["srun", "--kill-on-bad-exit=1"])
        : scriptOf(work, setup),
    ]);
    const own = [
      `--job-name=${name}`,
      `--output=${work.log.replaceAll("%", "%%")}`,
      "--open-mode=append",
      "--parsable",
    ];
    const reply = await slurm("sbatch", [
      `--nodes=${nodes}`,
      "--ntasks-per-node=1",
      ...options,
      "--no-requeue",
      ...own,
      script,
    ]);
    const id = /^\d+/m.exec(reply)?.[0];
    if (!id) throw new SpcError(`sbatch gave no job number: ${reply.trim()}`);
    return { slurm: { name, id } };
  }

  /** One question for them all, which spares the controller. */
  async statuses(tickets: Ticket[]): Promise<Status[]> {
    const names = tickets.map((ticket) => ticket.slurm!.name).join();
    const listed = await slurm("squeue", ["--noheader", "--states=all", `--name=${names}`, "--format=%i|%T|%S|%j|%r"]);
    const rows = listed.split("\n").map((line) => line.trim().split("|"));
    return tickets.map(({ slurm: job }): Status => {
      const [id = job!.id, state, start, , reason = "None"] = rows.find((row) => row[3] === job!.name) ?? [];
      const [title, startedAt] = [`Slurm job ${id ?? job!.name}`, Number(start) || undefined];
      if (state === undefined)
        return { title, state: "ended", cause: "unknown", reason: "is no longer known to Slurm" };
      if (WAITING.test(state)) return { title, state: "waiting", reason: reason === "None" ? state : reason };
      const [, cause] = ENDINGS.find(([pattern]) => pattern.test(state)) ?? [];
      if (!cause) return { title, state: "running", startedAt };
      return {
        title,
        state: "ended",
        cause,
        startedAt,
        reason: `ended as ${state}${reason === "None" ? "" : ` (${reason})`}`,
      };
    });
  }

  async cancel(ticket: Ticket): Promise<void> {
    const { name, id } = ticket.slurm!;
    await slurm("scancel", [id ?? `--name=${name}`]);
  }
}

/** By the options of `sbatch`, however they are spelled. */
export function gpusIn({ options, nodes = 1 }: Pick<SlurmConfig, "options" | "nodes">): number {
  const line = ` ${options.join(" ")} `;
  const count = (option: string): number | undefined => {
    const found = new RegExp(`${option}(?:[\\w.-]+:)?(\\d+)[ ,]`).exec(line);
    return found ? Number(found[1]) : undefined;
  };
  const each =
    count(" --gpus-per-(?:node|task)[= ]") ??
    count(" --gres[= ](?:\\S+,)?gpu:") ??
    Number(/ --gres[= ](?:\S+,)?gpu\b/.test(line));
  return count(" (?:--gpus[= ]|-G ?)") ?? nodes * each;
}

async function slurm(program: string, args: string[]): Promise<string> {
  try {
    return (
      await promisify(execFile)(program, args, {
        env: { ...process.env, ...(program === "squeue" && { SLURM_TIME_FORMAT: "%s" }) },
      })
    ).stdout;
  } catch (error) {
    if (codeOf(error) === "ENOENT")
      throw new InputError(`There is no ${program} here. Run spc on a login node, or remove slurm from the config.`);
    throw new SpcError(`${program} failed: ${(error as { stderr?: string }).stderr?.trim() || messageOf(error)}`);
  }
}
