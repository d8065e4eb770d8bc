import { escapeChatTokens } from "../steps/chat-tokens.js";
import { InputError } from "../system/errors.js";
import type { PromptName } from "./schema.js";
import { suggest } from "./section.js";
import { expandTemplate, templateVariables } from "./template.js";

/** The last variable of each is the one that a template cannot do without. */
const VARIABLES = {
  solver: ["problem"],
  prm: ["problem", "answer", "prefix", "step"],
  sneaky: ["problem", "prefix", "step"],
  critic: ["problem", "prefix", "step"],
  judge: ["problem", "gold", "answer"],
  transform: ["problem", "prefix", "step", "wrongStep"],
  draft: ["problem", "prefix", "step"],
  rewrite: ["problem", "prefix", "step", "draft"],
  labels: ["problem", "answer", "count", "steps"],
  skeleton: ["problem", "answer", "skeleton", "count", "steps"],
  "error-tree": ["problem", "answer", "type", "rules", "count", "steps"],
  tool: ["tools", "problem", "prefix", "step"],
  look: ["questions"],
  constraints: ["problem"],
  premise: ["problem", "facts", "prefix", "step"],
  distill: ["problem", "answer", "solutions"],
  rubric: ["problem", "rubric", "count", "steps"],
  split: ["solution"],
  checkable: ["problem"],
} as const;

/** The prompts of a run, and those of the verifiers. */
export type TemplateName = keyof typeof VARIABLES;

const ROLE_LINE = /^--- *(system|user|assistant) *--- *$/m;

type ChatRole = "system" | "user" | "assistant";

export type Template<Name extends TemplateName> = (
  values: Record<(typeof VARIABLES)[Name][number], string> & { images?: string[] | undefined },
) => { role: ChatRole; content: string; images?: string[] }[];

export type Prompts = { [Name in PromptName]: Template<Name> };

/**
 * Lines such as `--- system ---` separate a template's messages, and without any it is one user message. Chat tokens are
 * escaped in every value but the problem, since a model may have written those. Images go with the last user message that
 * holds the problem, or else with the last user message.
 */
export function compileTemplate<Name extends TemplateName>(name: Name, text: string, file: string): Template<Name> {
  const known: readonly string[] = VARIABLES[name];
  const used = templateVariables(text);
  const unknown = used.find((variable) => !known.includes(variable));
  if (unknown) throw new InputError(`${file}: the ${name} prompt has no {{${unknown}}}. ${suggest(unknown, known)}`);
  const essential = known.at(-1)!;
  if (!used.includes(essential)) throw new InputError(`${file}: the ${name} prompt must hold {{${essential}}}.`);

  const parts = ["user", ...text.split(ROLE_LINE)];
  const messages = parts.flatMap((role, index) => {
    const content = index % 2 === 0 ? parts[index + 1]!.trim() : "";
    return content === "" ? [] : [{ role: role as ChatRole, content }];
  });
  const withProblem = messages.findLastIndex(
    ({ role, content }) => role === "user" && templateVariables(content).includes("problem"),
  );
  const withImages = withProblem === -1 ? messages.findLastIndex(({ role }) => role === "user") : withProblem;
  return (values) => {
    const lookUp = (variable: string): string => {
      const value = values[variable as (typeof VARIABLES)[Name][number]];
      return variable === "problem" ? value : escapeChatTokens(value);
    };
    return messages.map(({ role, content }, index) => ({
      role,
      content: expandTemplate(content, lookUp).join(""),
      ...(index === withImages && values.images?.length ? { images: values.images } : {}),
    }));
  };
}

/** The labels that stand before a template's variables, such as "Last step". */
export function findPromptLabels(text: string): string[] {
  return [...text.matchAll(/^[#* ]*([^\n{}:：]{1,40}?)\**[:：]\**\s*(?=\{\{)/gm)].map((match) => match[1]!);
}
