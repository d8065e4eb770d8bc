// Where a trainer or a server runs. With neither key, that is this machine.
import { z } from "zod";
import { section } from "./section.js";

const scheduled = {
  setup: z
    .array(z.string())
    .default([])
    .describe(
      "These Bash lines run at the start of the job, such as `module load cuda`. A line that fails ends the job.",
    ),
  pollSeconds: z
    .number()
    .positive()
    .default(10)
    .describe("spc asks the scheduler for the job's state at this interval."),
};

export const slurmSettings = {
  options: z
    .array(z.coerce.string())
    .default([])
    .describe("These arguments are passed to `sbatch`. spc itself sets the job's name, its output and `--no-requeue`."),
  ...scheduled,
};

export const raySchema = section({
  address: z
    .url({ protocol: /^https?$/, error: "expected the dashboard's address, such as http://127.0.0.1:8265" })
    .optional()
    .describe(
      "The Ray dashboard serves the Jobs API at this address. By default it is `RAY_API_SERVER_ADDRESS` or `RAY_ADDRESS`, if that is an HTTP address, or else `http://127.0.0.1:8265`.",
    ),
  gpus: z
    .number()
    .min(0)
    .default(1)
    .describe("Each job asks for this many GPUs. Give a trainer one for each of `trainer.processes`."),
  cpus: z.number().min(0).optional().describe("Each job asks for this many CPUs. By default it asks for none."),
  resources: z
    .record(z.string(), z.number().positive())
    .optional()
    .describe("Each job asks for these custom Ray resources, as `{name: amount}`."),
  ...scheduled,
});

export type SlurmConfig = z.output<z.ZodObject<typeof slurmSettings>> & { nodes?: number };
export type RayConfig = z.output<typeof raySchema>;

export interface LauncherConfig {
  slurm?: SlurmConfig | undefined;
  ray?: RayConfig | undefined;
}
