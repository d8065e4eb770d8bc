// A published verifier's format, as data: how steps are laid out, and how the reply is read.
// See docs/reference/verifiers.md.

import { z } from "zod";
import { section, suggest } from "./section.js";
import { templateVariables } from "./template.js";

/** `prompt` is the text of the verifier's prompt file. `cut` and `score` are marks, and write nothing. */
export const VARIABLES = [
  "prompt",
  "problem",
  "steps",
  "prefix",
  "step",
  "index",
  "number",
  "reply",
  "cut",
  "score",
] as const;
export type Variable = (typeof VARIABLES)[number];

const text = z.string().superRefine((value, context) => {
  for (const name of templateVariables(value))
    if (!VARIABLES.includes(name as Variable))
      context.addIssue({ code: "custom", message: `there is no {{${name}}}. ${suggest(name, VARIABLES)}` });
});

const turns = z
  .array(
    z
      .partialRecord(z.enum(["system", "user", "assistant"]), text)
      .refine((turn) => Object.keys(turn).length === 1, "a turn has one of the keys system, user and assistant"),
  )
  .min(1);

const words = section({ correct: z.string().min(1), incorrect: z.string().min(1) });

const layout = {
  turns: turns.optional(),
  next: turns.optional(),
  steps: section({
    each: text.default("{{step}}"),
    between: z.string().default("\n\n"),
    none: z.string().default(""),
    unless: z.string().min(1).optional(),
    unlessContains: z.string().min(1).optional(),
    trim: z.boolean().default(false),
  }).prefault({}),
  prompt: section({
    source: z.string().min(1),
    fields: z.record(z.string(), z.enum(VARIABLES)).default({}),
    ours: text.optional(),
  }).optional(),
};

export const PRESET_SCHEMAS = {
  prm: section({
    ...layout,
    text: text.optional(),
    column: z.int().min(0).optional(),
    words: words.optional(),
  })
    .refine(({ turns, text }) => !turns !== !text, "give either turns or text")
    .refine(({ column, words }) => (column === undefined) !== !words, "give either a head's column or two words")
    .refine(({ text, words }) => !(text && words), "words are read from a reply, which needs turns"),
  critic: section({
    ...layout,
    turns,
    stages: z
      .array(section({ start: text.default(""), stop: z.string().min(1).optional() }))
      .min(1)
      .default([{ start: "" }]),
    read: z.enum(["verdict", "box", "boxes", "first-error", "first-error-number"]),
    assistantHeader: z.boolean().default(true),
    words: words.default({ correct: "correct", incorrect: "incorrect" }),
    sampling: section({
      temperature: z.number().min(0).max(2),
      topP: z.number().gt(0).max(1),
      topK: z.int().min(1),
      maxTokens: z.int().min(1),
    })
      .partial()
      .prefault({}),
  }),
};

export type PresetKind = keyof typeof PRESET_SCHEMAS;
export type KindPreset<Kind extends PresetKind> = z.output<(typeof PRESET_SCHEMAS)[Kind]>;
export type Preset = KindPreset<PresetKind>;

/** Any other value of `preset` names a packaged one. */
export function isPresetFile(preset: string): boolean {
  return /[./]/.test(preset);
}
