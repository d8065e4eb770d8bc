// Which trainer runs a job, and where.
import { z } from "zod";
import { raySchema, slurmSettings } from "./launchers.js";
import { section } from "./section.js";

const words = z.array(z.coerce.string());

export const trainerSchema = section({
  kind: z
    .enum(["tfjs", "pytorch", "command"])
    .default("tfjs")
    .describe(
      "`tfjs` trains small Llama models inside spc, and `pytorch` trains any Hugging Face causal or vision model. `command` runs a trainer of your own.",
    ),
  python: z
    .string()
    .default("python3")
    .describe(
      "This Python interpreter runs the PyTorch trainer. `sh scripts/trainer/setup.sh .venv` sets one up, and prints its path.",
    ),
  processes: z
    .int()
    .min(1)
    .default(1)
    .describe(
      "The PyTorch trainer runs this many processes on each node, one for each GPU. With more than one, it shards the model with `torchrun` and FSDP.",
    ),
  allowCpu: z
    .boolean()
    .optional()
    .describe("If true, the PyTorch trainer accepts a model of more than 500 million parameters without a GPU."),
  command: words
    .min(1)
    .optional()
    .describe(
      "With `kind: command`, these arguments run your trainer. `{job}` stands for the job folder, which is otherwise appended.",
    ),
  slurm: section({
    nodes: z
      .int()
      .min(1)
      .default(1)
      .describe("The job takes this many nodes, each of which runs `trainer.processes` processes."),
    ...slurmSettings,
  })
    .optional()
    .describe(
      "Each training job is submitted to Slurm with these settings. The trainer's `kind` must be `pytorch` or `command`.",
    ),
  ray: raySchema
    .optional()
    .describe(
      "Each training job is submitted to Ray with these settings, and runs on one node. The trainer's `kind` must be `pytorch` or `command`.",
    ),
  resubmits: z
    .int()
    .min(0)
    .max(1000)
    .optional()
    .describe(
      "A job that is preempted, times out or loses its node is submitted again up to this many times. The default is 3.",
    ),
})
  .superRefine((trainer, context) => {
    const refuse = (key: string, message: string): void => context.addIssue({ code: "custom", path: [key], message });
    if ((trainer.kind === "command") !== (trainer.command !== undefined)) {
      refuse("command", "kind: command and a command (a list of arguments, with {job} for the job folder) go together");
    }
    if (trainer.slurm && trainer.kind === "tfjs") refuse("slurm", "Slurm launches kind: pytorch or kind: command");
    if (trainer.ray && trainer.kind === "tfjs") refuse("ray", "Ray launches kind: pytorch or kind: command");
    if (trainer.ray && trainer.slurm) refuse("ray", "give either slurm or ray");
  })
  .describe(
    "These keys say which trainer makes the checkpoints, and where it runs. Without `slurm` or `ray`, it runs on this machine.",
  );

export type TrainerConfig = z.output<typeof trainerSchema>;
