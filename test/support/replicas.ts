import { join } from "node:path";
import { expect, vi } from "vitest";
import { type Outcome, ROOT } from "./cli.js";
import { WAIT } from "./wait.js";

export const SCRIPTED_REPLICA = [
  ...[process.execPath, "--import", import.meta.resolve("tsx"), join(ROOT, "test/support/scripted-replica.ts")],
  ...["{host}", "{port}", "{checkpoint}"],
];

/** Waits for something to come true while a command runs, and fails at once if the command ends first. */
export async function whileRunning({ ended }: { ended: Promise<Outcome> }, holds: () => unknown): Promise<void> {
  let outcome: Outcome | undefined;
  void ended.then((ending) => {
    outcome = ending;
  });
  const isOver = async () => outcome ?? (await (async () => holds())().catch(() => false));
  await vi.waitUntil(isOver, WAIT);
  expect(outcome).toBeUndefined();
}
