// What Slurm's commands are given. The integration tests run a real Slurm, which has one cluster.
import { chmodSync } from "node:fs";
import { afterEach, expect, test, vi } from "vitest";
import { SlurmLauncher } from "../../src/launchers/slurm.js";
import { workspace } from "../support/cli.js";

afterEach(() => void vi.unstubAllEnvs());

test("a job is looked for and cancelled on its own cluster, in every partition, whatever the user's filters", async () => {
  const space = workspace();
  const replies = { sbatch: "77;east", squeue: "CLUSTER: east\n77|RUNNING|5|job|None", scancel: "" };
  for (const [program, reply] of Object.entries(replies)) {
    const note = `echo "${program} $* $SQUEUE_PARTITION$SCANCEL_STATE" >> ${space.path("calls")}`;
    chmodSync(space.path(space.write(`bin/${program}`, `#!/bin/sh\n${note}\necho '${reply}'\n`)), 0o755);
  }
  vi.stubEnv("PATH", `${space.path("bin")}:${process.env.PATH}`);
  vi.stubEnv("SQUEUE_PARTITION", "narrowed");
  vi.stubEnv("SCANCEL_STATE", "narrowed");

  const launcher = new SlurmLauncher({ options: ["-M", "east,west"], setup: [], pollSeconds: 1 });
  const work = { folder: space.folder, command: ["true"], env: {}, log: space.path("log"), key: "trainer.command" };
  const unconfirmed = launcher.newJobRef("job");
  const ticket = await launcher.submit(work, unconfirmed);
  expect(await launcher.statuses([ticket])).toMatchObject([{ state: "running" }]);
  await launcher.cancel(ticket);
  await launcher.cancel(unconfirmed);
  expect(space.read("calls").split("\n").slice(1, -1)).toEqual([
    expect.stringMatching(/^squeue --clusters=east .*--all .*%r $/),
    "scancel --clusters=east 77 ",
    "scancel --clusters=east,west --name=job ",
  ]);
});
