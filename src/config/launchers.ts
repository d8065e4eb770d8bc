// Where a trainer or a server runs. With neither key, that is this machine.
import { z } from "zod";
import { section } from "./section.js";

const scheduled = {
  setup: z.array(z.string()).default([]),
  pollSeconds: z.number().positive().default(10),
};

export const slurmSettings = { options: z.array(z.coerce.string()).default([]), ...scheduled };

export const raySchema = section({
  address: z
    .url({ protocol: /^https?$/, error: "expected the dashboard's address, such as http://127.0.0.1:8265" })
    .optional(),
  gpus: z.number().min(0).default(1),
  cpus: z.number().min(0).optional(),
  resources: z.record(z.string(), z.number().positive()).optional(),
  ...scheduled,
});

export type SlurmConfig = z.output<z.ZodObject<typeof slurmSettings>> & { nodes?: number };
export type RayConfig = z.output<typeof raySchema>;

export interface LauncherConfig {
  slurm?: SlurmConfig | undefined;
  ray?: RayConfig | undefined;
}
