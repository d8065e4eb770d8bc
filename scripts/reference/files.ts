import { renderCommandsPage } from "./commands-page.js";
import { renderConfigPage } from "./config-page.js";
import { buildEditorSchema } from "./editor-schema.js";

/** The text of each generated file, by its path in the project. */
export async function renderReferenceFiles(): Promise<Record<string, string>> {
  return {
    "configs/config.schema.json": `${JSON.stringify(buildEditorSchema(), null, 2)}\n`,
    "docs/reference/config.md": renderConfigPage(),
    "docs/reference/commands.md": await renderCommandsPage(),
  };
}
