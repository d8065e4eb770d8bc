import { randomBytes } from "node:crypto";
import { existsSync } from "node:fs";
import { chmod, mkdtemp, rm, symlink, writeFile } from "node:fs/promises";
import { hostname, tmpdir, userInfo } from "node:os";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { installPackage } from "./debian.js";
import { isolate } from "./namespace.js";
import { type Environment, freePort, type Running, run, startService } from "./process.js";

export interface Slurm {
  /** Points sbatch, squeue, scancel and scontrol at this cluster. */
  env: Environment;
  /** Put before a command, to run it in the cluster's network namespace. Empty unless the cluster is isolated. */
  enter: string[];
  /** Cancels any jobs and removes the cluster. */
  stop(): Promise<void>;
}

const GPUS = 4;

/**
 * A one-node cluster that declares 4 CPUs and 4 GPUs. `test` is the default partition, jobs in `urgent` preempt its
 * jobs, and jobs in `closed` wait for ever. It keeps no accounts, so `sacct` does not work. Needs root.
 * An isolated cluster is in a network namespace of its own, with only loopback.
 */
export async function startSlurm({ isolated = false } = {}): Promise<Slurm> {
  await installSlurm();
  // Slurm resolves addresses with AI_ADDRCONFIG, which finds none while 127.0.0.1 is the machine's only one.
  const network = isolated ? await isolate("127.0.0.2") : undefined;
  const enter = network?.enter ?? [];
  const folder = await mkdtemp(join(tmpdir(), "spc-slurm-"));
  const env = { SLURM_CONF: join(folder, "slurm.conf") };
  await chmod(folder, 0o755);
  await writeFile(env.SLURM_CONF, configuration(folder, await freePort(), await freePort()));
  await writeFile(join(folder, "munge.key"), randomBytes(128), { mode: 0o600 });
  // Slurm numbers GPUs, and sets CUDA_VISIBLE_DEVICES, only if each has a device file.
  for (let gpu = 0; gpu < GPUS; gpu++) await symlink("/dev/null", join(folder, `gpu${gpu}`));
  await writeFile(join(folder, "gres.conf"), `Name=gpu File=${folder}/gpu[0-${GPUS - 1}]\n`);

  const daemons: Running[] = [];
  const answer = (...args: string[]) => run({ args: [...enter, ...args], env });
  const launch = async (args: string[], isReady: () => Promise<boolean>) =>
    daemons.unshift(await startService({ args: [...enter, ...args], env }, isReady));
  async function shutDown(): Promise<void> {
    for (const daemon of daemons) await daemon.stop();
    await network?.stop();
    await rm(folder, { recursive: true, force: true });
  }

  try {
    const files = ["key", "pid", "seed"].map((kind) => `--${kind}-file=${folder}/munge.${kind}`);
    const socket = join(folder, "munge.socket");
    await launch(["/usr/sbin/munged", "--foreground", `--socket=${socket}`, ...files], async () => existsSync(socket));
    await launch(["/usr/sbin/slurmctld", "-D"], async () => (await answer("scontrol", "ping")).includes("UP"));
    const isIdle = async () => (await answer("sinfo", "--partition=test", "-ho%t")) === "idle\n";
    await launch(["/usr/sbin/slurmd", "-D", "-N", "node"], isIdle);
  } catch (error) {
    await shutDown();
    throw error;
  }

  async function stop(): Promise<void> {
    try {
      // A job's processes would outlive the daemons.
      await answer("scancel", `--user=${userInfo().username}`);
      for (let tries = 0; tries < 100 && (await answer("squeue", "--noheader")) !== ""; tries++) await sleep(200);
    } finally {
      await shutDown();
    }
  }
  return { env, enter, stop };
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
PreemptType=preempt/partition_prio
PreemptMode=REQUEUE
GresTypes=gpu
NodeName=node NodeAddr=127.0.0.1 CPUs=4 RealMemory=8192 Gres=gpu:${GPUS}
PartitionName=test Nodes=node Default=YES State=UP
PartitionName=urgent Nodes=node PriorityTier=2 State=UP
PartitionName=closed Nodes=node State=DOWN
`;
}
