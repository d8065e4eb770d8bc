import { installProgram } from "./debian.js";
import { run, start } from "./process.js";

export interface Network {
  /** Put before a command, to run it in the namespace. */
  enter: string[];
  listens(port: number): Promise<boolean>;
  stop(): Promise<void>;
}

/** A network namespace whose only device is loopback, with any further addresses for it. Needs root. */
export async function isolate(...addresses: string[]): Promise<Network> {
  await installProgram("ip", "iproute2");
  const commands = ["ip link set lo up", ...addresses.map((address) => `ip address add ${address}/32 dev lo`)];
  const holder = start({
    args: ["unshare", "--net", "sh", "-ec", `${commands.join("; ")}; echo $$; exec sleep infinity`],
  });
  while (!/^\d+\n/.test(holder.output())) {
    if (holder.hasExited()) throw new Error(`No network namespace could be made: ${holder.output()}`);
    await new Promise((resolve) => setTimeout(resolve, 20));
  }
  const enter = ["nsenter", "--net", `--target=${holder.output().trim()}`];
  return {
    enter,
    listens: async (port) => (await run({ args: [...enter, "ss", "-Hltn", `sport = ${port}`] })) !== "",
    stop: () => holder.stop(),
  };
}
