// docs/reference/config.md: the keys that most users need, and then all keys by section.
import { describeConfigFile, type JsonSchema } from "./config-keys.js";
import { findSection, type Key, listKeys, mentionSharedGroup, renderKeyTable } from "./key-table.js";
import { code, codeBlock, linkToHeading, page, paragraph } from "./markdown.js";
import { findSharedGroup, SHARED_GROUPS } from "./shared-groups.js";

const COMMON_KEYS = [
  "problems",
  "models.NAME.url",
  "models.NAME.server",
  "models.NAME.model",
  "models.NAME.concurrency",
  "models.NAME.update",
  "models.NAME.command",
  "roles.solvers",
  "roles.sneaky",
  "roles.critic",
  "sampling.solver.maxTokens",
  "game.schedule",
  "game.criticRows",
  "game.sneakyRows",
  "trainer.kind",
  "trainer.python",
  "training.lora",
  "training.learningRate",
  "training.epochs",
  "evaluation.files",
];

const INTRODUCTION = [
  paragraph(
    "A config is a YAML or JSON file, and `configs/` holds recipes to copy. A path is relative to the file, or in `--set` to the working folder. `null` restores a key's default. [Experiments](../guides/experiments.md) explains how to write and change a config.",
  ),
  "## Completion in an editor",
  paragraph(
    "`configs/config.schema.json` is a JSON Schema with which an editor completes, describes and checks the keys. In an editor that uses the YAML language server, such as VS Code with Red Hat's YAML extension, start the config with this line. The path is relative to your config.",
  ),
  codeBlock("yaml", ["# yaml-language-server: $schema=configs/config.schema.json"]),
  paragraph(
    "For a JSON config, name the schema in the editor's settings (`json.schemas` in VS Code), because spc rejects a `$schema` key. The schema requires no key, since a file may inherit any of them. spc itself checks for missing keys, and for keys that do not fit together.",
  ),
];

export function renderConfigPage(): string {
  const sections = Object.entries(describeConfigFile().properties!);
  const keys = sections.flatMap(([name, schema]) => [topLevelKey(name, schema), ...listSectionKeys(name, schema)]);
  return page("Config keys", "src/config", [
    ...INTRODUCTION,
    "## The twenty keys that most users need",
    "`NAME` stands for a name of your choice.",
    renderKeyTable(COMMON_KEYS.map((name) => findKey(keys, name))),
    "## Advanced: all keys",
    paragraph(
      "The rest of this page lists every key by section. The twenty keys above are in bold, and all others are advanced: most runs leave them alone. Where the default column is empty, the key is unset by default, and a boolean is false, unless its description says otherwise.",
    ),
    paragraph(sections.map(([name]) => linkToHeading(code(name), name)).join(", ")),
    ...sections.flatMap(([name, schema]) => [`## ${name}`, ...renderSection(name, schema)]),
    "## Shared keys",
    ...SHARED_GROUPS.flatMap(({ title, introduction, schema }) => [
      `### ${title}`,
      paragraph(introduction),
      renderKeyTable(listKeys(schema, [])),
    ]),
  ]);
}

function findKey(keys: Key[], name: string): Key {
  const key = keys.find(({ path }) => path.join(".") === name);
  if (!key) throw new Error(`The config has no key ${name}. Update COMMON_KEYS in scripts/reference/config-page.ts.`);
  return key;
}

function topLevelKey(name: string, schema: JsonSchema): Key {
  return { path: [name], schema, required: false };
}

function listSectionKeys(name: string, schema: JsonSchema): Key[] {
  if (schema.additionalProperties) return listKeys(schema.additionalProperties, [name, "NAME"]);
  return listKeys(schema, [name], findSharedGroup(schema));
}

function renderSection(name: string, schema: JsonSchema): string[] {
  const kinds = schema.additionalProperties ? schema.additionalProperties.oneOf : undefined;
  if (kinds) {
    const note =
      "Where a kind follows a paper, its numeric defaults are that paper's constants, unless a description says that the paper gives none.";
    return [paragraph(`${schema.description} ${note}`), ...kinds.flatMap((kind) => renderKind(name, kind))];
  }
  const keys = listSectionKeys(name, schema);
  const hasOwnRow = schema.type !== "object" || COMMON_KEYS.includes(name);
  if (hasOwnRow) return [renderKeyTable([topLevelKey(name, schema), ...keys], COMMON_KEYS)];
  return renderKeys(schema.description, findSection(schema), keys);
}

function renderKind(name: string, section: JsonSchema): string[] {
  const { kind } = section.properties!;
  const keys = listKeys(section, [name, "NAME"], findSharedGroup(section)).filter(({ schema }) => schema !== kind);
  return [`### kind: ${kind!.const}`, ...renderKeys(kind!.description, section, keys)];
}

function renderKeys(description: string | undefined, section: JsonSchema | undefined, keys: Key[]): string[] {
  const introduction = paragraph([description, ...mentionSharedGroup(section)].join(" "));
  return keys.length > 0 ? [introduction, renderKeyTable(keys, COMMON_KEYS)] : [introduction];
}
