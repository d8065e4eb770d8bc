import { randomBytes } from "node:crypto";
import { existsSync } from "node:fs";
import { chmod, mkdtemp, rm, writeFile } from "node:fs/promises";
import { hostname, tmpdir, userInfo } from "node:os";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { installPackage } from "./debian.js";
import { type Environment, freePort, type Running, run, startService } from "./process.js";

export interface Slurm {
  /** Points sbatch, squeue, scancel and scontrol at this cluster. */
  env: Environment;
  /** Cancels any jobs and removes the cluster. */
  stop(): Promise<void>;
}

/** A one-node cluster with the default partition `test`. It keeps no accounts, so `sacct` does not work. Needs root. */
export async function startSlurm(): Promise<Slurm> {
  await installSlurm();
  const folder = await mkdtemp(join(tmpdir(), "spc-slurm-"));
  const env = { SLURM_CONF: join(folder, "slurm.conf") };
  await chmod(folder, 0o755);
  await writeFile(env.SLURM_CONF, configuration(folder, await freePort(), await freePort()));
  await writeFile(join(folder, "munge.key"), randomBytes(128), { mode: 0o600 });

  const daemons: Running[] = [];
  const answer = (...args: string[]) => run({ args, env });
  const launch = async (args: string[], isReady: () => Promise<boolean>) =>
    daemons.unshift(await startService({ args, env }, isReady, 60));
  async function shutDown(): Promise<void> {
    for (const daemon of daemons) await daemon.stop();
    await rm(folder, { recursive: true, force: true });
  }

  try {
    const files = ["key", "pid", "seed"].map((kind) => `--${kind}-file=${folder}/munge.${kind}`);
    const socket = join(folder, "munge.socket");
    await launch(["/usr/sbin/munged", "--foreground", `--socket=${socket}`, ...files], async () => existsSync(socket));
    await launch(["/usr/sbin/slurmctld", "-D"], async () => (await answer("scontrol", "ping")).includes("UP"));
    await launch(["/usr/sbin/slurmd", "-D", "-N", "node"], async () => (await answer("sinfo", "-ho%t")) === "idle\n");
  } catch (error) {
    await shutDown();
    throw error;
  }

  async function stop(): Promise<void> {
    try {
      // A job's processes would outlive the daemons.
      await answer("scancel", "--partition=test");
      for (let tries = 0; tries < 100 && (await answer("squeue", "--noheader")) !== ""; tries++) await sleep(200);
    } finally {
      await shutDown();
    }
  }
  return { env, stop };
}

export async function installSlurm(): Promise<void> {
  const programs = ["/usr/sbin/munged", "/usr/sbin/slurmctld", "/usr/sbin/slurmd", "/usr/bin/sbatch"];
  if (!programs.every((program) => existsSync(program))) await installPackage("slurm-wlm");
}

function configuration(folder: string, controllerPort: number, nodePort: number): string {
  const user = userInfo().username;
  return `ClusterName=spc
SlurmctldHost=${hostname().split(".")[0]}(127.0.0.1)
SlurmctldPort=${controllerPort}
SlurmdPort=${nodePort}
# Listen on the address of the host's own name alone, which on Debian is a loopback address.
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
SlurmUser=${user}
SlurmdUser=${user}
AuthInfo=socket=${folder}/munge.socket
StateSaveLocation=${folder}/controller
SlurmdSpoolDir=${folder}/node
SlurmctldPidFile=${folder}/slurmctld.pid
SlurmdPidFile=${folder}/slurmd.pid
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
MailProg=/bin/true
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SchedulerParameters=batch_sched_delay=0
SlurmdParameters=config_overrides
KillWait=5
NodeName=node NodeAddr=127.0.0.1 CPUs=2 RealMemory=8192
PartitionName=test Nodes=node Default=YES State=UP
`;
}
