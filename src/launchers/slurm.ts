import { execFile } from "node:child_process";
import { join } from "node:path";
import { promisify } from "node:util";
import type { SlurmConfig } from "../config/launchers.js";
import { errorCode, errorMessage, InputError, SpcError } from "../system/errors.js";
import { writeAtomically } from "../system/files.js";
import { buildJobScript } from "./job-script.js";
import type { EndCause, JobRef, JobSpec, JobStatus, Launcher } from "./launcher.js";

const END_STATES: [RegExp, EndCause][] = [
  [/^COMPLETED/, "completed"],
  [/^(?:FAILED|OUT_OF_MEMORY|DEADLINE)/, "failed"],
  [/^(?:CANCELLED|TIMEOUT|NODE_FAIL|BOOT_FAIL|PREEMPTED)/, "interrupted"],
];
const WAITING_STATES = /^(?:PENDING|CONFIGURING|REQUEUE|RESV_DEL_HOLD|SPECIAL_EXIT)/;

/** Slurm's commands hang for ever while its controller is down. */
const TIMEOUT_SECONDS = 120;
/** These variables narrow what `squeue` lists and `scancel` cancels. */
const FILTER_VARIABLE = /^(?:SQUEUE|SCANCEL)_/;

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
    this.gpus = countGpus(config);
  }

  async check(): Promise<string> {
    const partitions = (await runSlurm("sinfo", ["--noheader", "--format=%P"])).trim().split(/\s+/);
    return `Slurm answers, with partitions ${partitions.join(", ")}`;
  }

  newJobRef(name: string): JobRef {
    return { slurm: { name, clusters: parseClusters(this.config.options) } };
  }

  async submit(spec: JobSpec, ref: JobRef): Promise<JobRef> {
    const { nodes = 1, options, setup } = this.config;
    const { name, clusters } = ref.slurm!;
    const script = join(spec.folder, "slurm.sh");
    writeAtomically(script, [
      spec.isMultiNode
        ? buildJobScript(spec, [...setup, ...RENDEZVOUS], ["srun", "--kill-on-bad-exit=1"])
        : buildJobScript(spec, setup),
    ]);
    const reply = await runSlurm("sbatch", [
      `--nodes=${nodes}`,
      "--ntasks-per-node=1",
      ...options,
      "--no-requeue",
      `--job-name=${name}`,
      `--output=${spec.log.replaceAll("%", "%%")}`,
      "--open-mode=append",
      "--parsable",
      script,
    ]);
    const [, id, cluster] = /^(\d+)(?:;(\S+))?/m.exec(reply) ?? [];
    if (!id) throw new SpcError(`sbatch gave no job number: ${reply.trim()}`);
    return { slurm: { name, id, clusters: clusters && (cluster ?? clusters) } };
  }

  /** One `squeue` for all the jobs of a cluster, to keep the load on the controller low. */
  async statuses(refs: JobRef[]): Promise<JobStatus[]> {
    const names = refs.map((ref) => ref.slurm!.name).join();
    // A job that is not listed counts as ended, so --all has those of hidden partitions listed too.
    const query = ["--noheader", "--all", "--states=all", `--name=${names}`, "--format=%i|%T|%S|%j|%r"];
    const clusters = new Set(refs.map((ref) => ref.slurm!.clusters));
    const listed = await Promise.all(
      [...clusters].map((cluster) => runSlurm("squeue", [...clustersOption(cluster), ...query])),
    );
    const rows = listed.flatMap((text) => text.split("\n")).map((line) => line.trim().split("|"));
    return refs.map(({ slurm: job }): JobStatus => {
      const [id = job!.id, state, start, , reason = "None"] = rows.find((row) => row[3] === job!.name) ?? [];
      const title = `Slurm job ${id ?? job!.name}`;
      const startedAt = Number(start) || undefined;
      if (state === undefined)
        return { title, state: "ended", cause: "unknown", reason: "is no longer known to Slurm" };
      if (WAITING_STATES.test(state)) return { title, state: "waiting", reason: reason === "None" ? state : reason };
      const [, cause] = END_STATES.find(([pattern]) => pattern.test(state)) ?? [];
      if (!cause) return { title, state: "running", startedAt };
      const why = reason === "None" ? "" : ` (${reason})`;
      return { title, state: "ended", cause, startedAt, reason: `ended as ${state}${why}` };
    });
  }

  async cancel(ref: JobRef): Promise<void> {
    const { name, id, clusters } = ref.slurm!;
    await runSlurm("scancel", [...clustersOption(clusters), id ?? `--name=${name}`]);
  }
}

/** The GPUs that a job's `sbatch` options ask for, in any of their spellings. */
export function countGpus({ options, nodes = 1 }: Pick<SlurmConfig, "options" | "nodes">): number {
  const line = ` ${options.join(" ")} `;
  const count = (option: string): number | undefined => {
    const found = new RegExp(`${option}(?:[\\w.-]+:)?(\\d+)[ ,]`).exec(line);
    return found ? Number(found[1]) : undefined;
  };
  const perNode =
    count(" --gpus-per-(?:node|task)[= ]") ??
    count(" --gres[= ](?:\\S+,)?gpu:") ??
    Number(/ --gres[= ](?:\S+,)?gpu\b/.test(line));
  return count(" (?:--gpus[= ]|-G ?)") ?? nodes * perNode;
}

/** The clusters that `sbatch` may choose from. `squeue` and `scancel` find the job only if given the same option. */
function parseClusters(options: string[]): string | undefined {
  return / (?:--clusters?[= ]|-M ?)(\S+)/.exec(` ${options.join(" ")}`)?.[1] ?? process.env.SBATCH_CLUSTERS;
}

function clustersOption(clusters: string | undefined): string[] {
  return clusters ? [`--clusters=${clusters}`] : [];
}

async function runSlurm(program: string, args: string[]): Promise<string> {
  const env = Object.fromEntries(Object.entries(process.env).filter(([name]) => !FILTER_VARIABLE.test(name)));
  if (program === "squeue") env.SLURM_TIME_FORMAT = "%s";
  try {
    const limits = { timeout: 1000 * TIMEOUT_SECONDS, killSignal: "SIGKILL" as const };
    return (await promisify(execFile)(program, args, { env, ...limits })).stdout;
  } catch (error) {
    if (errorCode(error) === "ENOENT")
      throw new InputError(`There is no ${program} here. Run spc on a login node, or remove slurm from the config.`);
    const { killed, stderr } = error as { killed?: boolean; stderr?: string };
    if (killed)
      throw new SpcError(`${program} did not answer in ${TIMEOUT_SECONDS} s. Check Slurm with scontrol ping.`);
    throw new SpcError(`${program} failed: ${stderr?.trim() || errorMessage(error)}`);
  }
}
