// A process that stops a server some time after the command that started it has gone. Its argument is a `Watch`.
import { setTimeout as sleep } from "node:timers/promises";
import { isAlive, isSessionAlive, type ProcessId, stopSession } from "./processes.js";

export interface Watch {
  owner: ProcessId;
  server: ProcessId;
  orphanSeconds: number;
  graceSeconds: number;
}

const POLL_MS = 500;

const { owner, server, orphanSeconds, graceSeconds }: Watch = JSON.parse(process.argv[2]!);
for (let ownerSeenAt = performance.now(); isSessionAlive(server); await sleep(POLL_MS)) {
  if (isAlive(owner)) ownerSeenAt = performance.now();
  if (performance.now() - ownerSeenAt < 1000 * orphanSeconds) continue;
  console.log("spc: the run has gone, so this server ends.");
  await stopSession(server, graceSeconds);
}
