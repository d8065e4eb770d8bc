import type { Config } from "./schema.js";

/** A file of labelled steps that critics are judged on. */
export interface LabelledFile {
  /** The config key that names it. */
  setting: string;
  source: Config["evaluation"]["files"][number];
}

export function listLabelledFiles(
  config: Pick<Config, "evaluation" | "promotion">,
  sections: readonly ("evaluation" | "promotion")[] = ["evaluation", "promotion"],
): LabelledFile[] {
  return sections.flatMap((section) =>
    config[section].files.map((source, index) => ({ setting: `${section}.files.${index}`, source })),
  );
}
