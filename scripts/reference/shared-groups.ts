// Keys that several sections of the config take. The reference page lists each group once.
import { isDeepStrictEqual } from "node:util";
import { sourceSettings } from "../../src/config/data-source.js";
import { rewardsSchema } from "../../src/config/functions.js";
import { judgeSettings } from "../../src/config/judge-kinds.js";
import { raySchema, slurmSettings } from "../../src/config/launchers.js";
import { samplingSettings } from "../../src/config/players.js";
import { describeSettings, type JsonSchema } from "./config-keys.js";

export interface SharedGroup {
  title: string;
  introduction: string;
  schema: JsonSchema;
  /** A section takes the group if it has this key of it, unchanged. */
  marker: string;
}

const { temperature: _, maxTokens: __, ...samplingWithoutRoleDefaults } = samplingSettings(1, 1);

export const SHARED_GROUPS: SharedGroup[] = [
  {
    title: "Data source keys",
    introduction:
      "A data source is a path, a list of paths, or a section with these keys. `data` takes all of them except `file`. [Data formats](data-formats.md) lists the layouts and columns that spc recognises.",
    schema: describeSettings(sourceSettings),
    marker: "skipBadRows",
  },
  {
    title: "Sampling keys",
    introduction:
      "Each role in `sampling` takes these keys. If the last three are not set, vLLM, SGLang and llama.cpp are sent neutral values, and other servers use their own defaults. Ollama takes those three only from its Modelfile.",
    schema: describeSettings(samplingWithoutRoleDefaults),
    marker: "minP",
  },
  {
    title: "Judge keys",
    introduction: "Each kind of verifier that prompts a judge takes these keys.",
    schema: describeSettings(judgeSettings),
    marker: "retries",
  },
  {
    title: "Function keys",
    introduction:
      "`grader` and `game.rewards` take `FILE:FUNCTION` alone, or a section with these keys. A `custom` verifier takes them beside its `kind`. [Functions](functions.md) gives the signatures.",
    schema: describeSettings(rewardsSchema.shape),
    marker: "function",
  },
  {
    title: "Slurm keys",
    introduction:
      "`models.NAME.slurm` and `trainer.slurm` take these keys. They are saved with the run, so put no secret in them.",
    schema: describeSettings(slurmSettings),
    marker: "options",
  },
  {
    title: "Ray keys",
    introduction:
      "`models.NAME.ray` and `trainer.ray` take these keys. They are saved with the run, so put no secret in them.",
    schema: describeSettings(raySchema.shape),
    marker: "gpus",
  },
];

export function findSharedGroup(section: JsonSchema | undefined): SharedGroup | undefined {
  return SHARED_GROUPS.find((group) => isInGroup(group, group.marker, section?.properties?.[group.marker]));
}

/** False where a section gives the key another default or description, so that the key needs a row of its own. */
export function isInGroup(group: SharedGroup, key: string, schema: JsonSchema | undefined): boolean {
  return schema !== undefined && isDeepStrictEqual(schema, group.schema.properties?.[key]);
}
