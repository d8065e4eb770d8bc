// The commands by task, in the order of `spc --help` and of docs/reference/commands.md.
import type { Command } from "./command.js";

export interface CommandGroup<Commands> {
  title: string;
  commands: Commands;
}

/** Each command is imported on demand, because importing them all takes half a second. */
export const COMMAND_GROUPS: CommandGroup<Record<string, () => Promise<Command>>>[] = [
  {
    title: "Train a critic by self-play",
    commands: {
      round: async () => (await import("./commands/round.js")).round,
      play: async () => (await import("./commands/round.js")).play,
      init: async () => (await import("./commands/round.js")).init,
    },
  },
  {
    title: "Check a set-up before a run",
    commands: {
      doctor: async () => (await import("./commands/doctor.js")).doctor,
      plan: async () => (await import("./commands/plan.js")).plan,
    },
  },
  {
    title: "Inspect and manage runs",
    commands: {
      log: async () => (await import("./commands/log.js")).log,
      ui: async () => (await import("./commands/ui.js")).ui,
      jobs: async () => (await import("./commands/jobs.js")).jobs,
      export: async () => (await import("./commands/export.js")).exporting,
    },
  },
  {
    title: "Prepare data",
    commands: {
      data: async () => (await import("./commands/data.js")).data,
      check: async () => (await import("./commands/check.js")).check,
      filter: async () => (await import("./commands/filter.js")).filter,
      sample: async () => (await import("./commands/sample.js")).sample,
    },
  },
  {
    title: "Evaluate and use a verifier",
    commands: {
      eval: async () => (await import("./commands/eval.js")).evaluation,
      verify: async () => (await import("./commands/verify.js")).verify,
      solve: async () => (await import("./commands/solve.js")).solve,
      serve: async () => (await import("./commands/serve.js")).serve,
    },
  },
  {
    title: "Train outside self-play",
    commands: {
      prm: async () => (await import("./commands/prm.js")).prm,
      distill: async () => (await import("./commands/distill.js")).distill,
      train: async () => (await import("./commands/train.js")).train,
    },
  },
];

export function importCommandGroups(): Promise<CommandGroup<Command[]>[]> {
  return Promise.all(
    COMMAND_GROUPS.map(async ({ title, commands }) => ({
      title,
      commands: await Promise.all(Object.values(commands).map((load) => load())),
    })),
  );
}
