// Node reserves 10 GB of address space for each WebAssembly memory, which fails under `ulimit -v`, as on login nodes.
// The HTTP client and several decoders use WebAssembly. Only a flag at Node's start turns that off.

import { fork } from "node:child_process";
import { once } from "node:events";
import { constants } from "node:os";
import { isAddressSpaceLimited } from "../system/address-space.js";

const FLAG = "--disable-wasm-trap-handler";

/** Under such a limit, runs this command in a child process that has the flag, and gives its exit code. */
export async function restartIfAddressSpaceIsLimited(): Promise<number | undefined> {
  if (!isAddressSpaceLimited()) return undefined;
  const { NODE_OPTIONS = "" } = process.env;
  if (NODE_OPTIONS.includes(FLAG)) {
    // A SIGKILL cannot be passed on, so the child follows when it finds its parent gone.
    process.once("disconnect", () => process.kill(process.pid, "SIGKILL"));
    process.channel?.unref();
    return undefined;
  }
  // In the environment, the flag reaches the decoders' and workers' processes too.
  const env = { ...process.env, NODE_OPTIONS: `${NODE_OPTIONS} ${FLAG}`.trim() };
  const child = fork(process.argv[1]!, process.argv.slice(2), { env, stdio: "inherit" });
  for (const signal of ["SIGINT", "SIGTERM", "SIGHUP"] as const) process.on(signal, () => child.kill(signal));
  const [code, signal] = (await once(child, "exit")) as [number | null, NodeJS.Signals];
  return code ?? 128 + constants.signals[signal];
}
