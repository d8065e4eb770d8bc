// Writes the config's JSON Schema and the reference pages of keys and commands. Usage: npm run docs:reference
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { PACKAGE_ROOT } from "../../src/config/paths.js";
import { renderReferenceFiles } from "./files.js";

for (const [file, text] of Object.entries(await renderReferenceFiles())) writeFileSync(join(PACKAGE_ROOT, file), text);
