// Finding a preset, and the authors' prompt that it needs.
import { readdirSync } from "node:fs";
import { basename, join } from "node:path";
import { parseYaml } from "../../config/load.js";
import { locate, PACKAGE_ROOT } from "../../config/paths.js";
import {
  isPresetFile,
  type KindPreset,
  PRESET_SCHEMAS,
  type Preset,
  type PresetKind,
  VARIABLES,
  type Variable,
} from "../../config/presets.js";
import { parse, suggest } from "../../config/section.js";
import { readText } from "../../data/text.js";
import { InputError } from "../../system/errors.js";
import type { Reporter } from "../../system/reporter.js";
import { PresetRenderer } from "./renderer.js";

interface Settings<Kind extends PresetKind> {
  kind: Kind;
  preset?: string | undefined;
  prompt?: string | undefined;
}

export async function readPreset<Kind extends PresetKind>({ kind, preset }: Settings<Kind>): Promise<KindPreset<Kind>> {
  const file = isPresetFile(preset!) ? preset! : packaged(kind, preset!);
  return parse(PRESET_SCHEMAS[kind], parseYaml(await readText(file), file), file) as KindPreset<Kind>;
}

/** The preset's layout, with the verifier's prompt in it. */
export async function createRenderer(
  preset: Preset,
  settings: Settings<PresetKind>,
  reporter: Reporter,
): Promise<PresetRenderer> {
  const renderer = new PresetRenderer(preset, await loadPresetPrompt(preset, settings, reporter));
  if (renderer.holds("problem") && (renderer.holds("step") || renderer.holds("steps"))) return renderer;
  const fields = Object.keys(preset.prompt?.fields ?? {}).map((field) => `{${field}}`);
  throw new InputError(
    fields.length > 0 && settings.prompt
      ? `${settings.prompt} must hold ${fields.join(" and ")}, as does ${preset.prompt!.source}.`
      : `The preset ${settings.preset} must hold {{problem}}, and {{step}} or {{steps}}.`,
  );
}

function packaged(kind: PresetKind, name: string): string {
  const presetFolder = (one: string): string => join(PACKAGE_ROOT, "configs", "presets", one);
  const listPresets = (one: string): string[] => readdirSync(presetFolder(one)).map((file) => basename(file, ".yaml"));
  if (listPresets(kind).includes(name)) return join(presetFolder(kind), `${name}.yaml`);
  const other = Object.keys(PRESET_SCHEMAS).find((one) => listPresets(one).includes(name));
  throw new InputError(
    other
      ? `The preset ${name} is for kind: ${other}, not ${kind}.`
      : `There is no ${kind} preset ${name}. ${suggest(name, listPresets(kind))} One of your own is named by its file, such as mine.yaml.`,
  );
}

async function loadPresetPrompt(
  { prompt }: Preset,
  settings: Settings<PresetKind>,
  reporter: Reporter,
): Promise<string> {
  const { preset, prompt: file } = settings;
  if (!prompt) {
    if (file) throw new InputError(`The preset ${preset} takes no prompt. Remove that key from its verifier.`);
    return "";
  }
  if (file) {
    const text = (await readText(locate(file))).replaceAll("\r\n", "\n").trim();
    refuseUnknownFields(file, text, prompt);
    return fromPython(text, prompt.fields);
  }
  if (!prompt.ours)
    throw new InputError(
      `The preset ${preset} needs its authors' prompt, which is ${prompt.source}. Save it to a file, and name that as the verifier's prompt.`,
    );
  reporter.warn(
    `The preset ${preset} is used with a prompt of spc's own, in its authors' format. To repeat their figures, name theirs as the verifier's prompt: ${prompt.source}.`,
  );
  return prompt.ours;
}

/** Such a field would be sent to the model as it is written. Braces after a LaTeX command are none. */
function refuseUnknownFields(file: string, text: string, { fields, source }: NonNullable<Preset["prompt"]>): void {
  const inBraces = [
    ...text.matchAll(
      /(?<!\\[a-zA-Z]+\{?|[{}^_])(?:\{([A-Za-z_]\w+(?:![rsa]|:[\w.]+|\[\w+\])?)\}|\{\{ *([A-Za-z_]\w+) *\}\})/g,
    ),
  ];
  const isFormatString = inBraces.some(([, field]) => field !== undefined && Object.hasOwn(fields, field));
  const unknown = inBraces.find(([, field, variable]) =>
    field === undefined ? !isFormatString && !VARIABLES.includes(variable as Variable) : !Object.hasOwn(fields, field),
  );
  if (!unknown) return;
  throw new InputError(
    `${file} has the field ${unknown[0]}, which the preset does not fill. Write its text in its place. The authors' whole prompt is ${source}.`,
  );
}

/** A prompt may be left as its authors' code holds it: a format string, with doubled braces. */
function fromPython(text: string, fields: Record<string, string>): string {
  if (!Object.keys(fields).some((field) => text.replace(/\{\{|\}\}/g, "").includes(`{${field}}`))) return text;
  return text.replace(/\{\{|\}\}|\{(\w+)\}/g, (found, field?: string) => {
    if (field === undefined) return found[0]!;
    return Object.hasOwn(fields, field) ? `{{${fields[field]}}}` : found;
  });
}
