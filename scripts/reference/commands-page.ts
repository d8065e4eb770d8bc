// docs/reference/commands.md: what `--help` says of each command.
import { posix } from "node:path";
import type { Options } from "yargs";
import { type CommandHelp, isPositional } from "../../src/cli/command.js";
import { importCommandGroups } from "../../src/cli/command-groups.js";
import { COMMON_FLAGS } from "../../src/cli/flags.js";
import { code, codeBlock, linkToHeading, page, paragraph, table } from "./markdown.js";

const DOCS_PAGE = /\bdocs\/[\w/-]+\.md(?:#[\w-]+)?/g;
const FLAG_OR_KEY = /--[a-z-]+|\b(?:roles|init|prompts|prm|distill)\.[a-z]+\b/g;

export async function renderCommandsPage(): Promise<string> {
  const groups = await importCommandGroups();
  const overview = groups.map(({ title, commands }) => [
    title,
    commands.map(({ help }) => linkToHeading(code(commandName(help)), `spc ${commandName(help)}`)).join(", "),
  ]);
  return page("Commands", "src/cli", [
    paragraph(
      "`spc COMMAND --help` prints the same text as this page. The [exit codes](outputs.md#exit-codes) and the keys of `--json` are listed in [Outputs](outputs.md).",
    ),
    table(["task", "commands"], overview),
    "## Common flags",
    "Every command takes these flags. The keys that `--set` can change are listed in [Config keys](config.md).",
    renderFlags(COMMON_FLAGS, ""),
    ...groups.flatMap(({ title, commands }) => [`## ${title}`, ...commands.flatMap(({ help }) => renderCommand(help))]),
  ]);
}

function commandName({ usage }: CommandHelp): string {
  return usage.split(" ")[0]!;
}

function renderCommand(help: CommandHelp): string[] {
  const { usage, summary, details = "", flags, conflicts = {}, examples } = help;
  const exclusions = Object.entries(conflicts).map(
    ([flag, others]) => `--${flag} cannot be combined with ${others.map((other) => `--${other}`).join(" or ")}.`,
  );
  const exampleLines = examples.flatMap(([line, meaning]) => [`# ${meaning}`, line]);
  return [
    `### spc ${commandName(help)}`,
    code(`spc ${usage} [flags]`),
    renderText(`${summary} ${details}`),
    renderFlags(flags, usage),
    ...(exclusions.length > 0 ? [renderText(exclusions.join(" "))] : []),
    codeBlock("sh", exampleLines),
  ];
}

function renderFlags(flags: Record<string, Options>, usage: string): string {
  const rows = Object.entries(flags).map(([name, flag]) => [
    code(isPositional(name, usage) ? `<${name}>` : `--${name}${flag.type === "boolean" ? "" : " VALUE"}`),
    formatDefault(flag),
    markUp(flag.describe ?? ""),
  ]);
  return table(["flag", "default", "description"], rows);
}

function formatDefault(flag: Options): string {
  if (flag.demandOption) return "required";
  return flag.default === undefined ? "" : code(String(flag.default));
}

function renderText(text: string): string {
  return markUp(text).split("\n").map(paragraph).join("\n");
}

/** Help is plain text. Here its flags and config keys become code, and its mentions of pages become links. */
function markUp(text: string): string {
  return text
    .replace(FLAG_OR_KEY, code)
    .replace(DOCS_PAGE, (target) => `[${target.split("#")[0]}](${posix.relative("docs/reference", target)})`);
}
