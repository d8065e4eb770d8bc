// The `{{variable}}` syntax of prompts and presets.

/** A name has at least two characters, so that LaTeX such as `x^{{n}}` stays text. */
const PLACEHOLDER = /\{\{ *([A-Za-z]\w+) *\}\}/g;

export function templateVariables(template: string): string[] {
  return [...template.matchAll(PLACEHOLDER)].map((match) => match[1]!);
}

/**
 * The template's text and its variables' values, in order. A variable without a value stays as it was written. Values are
 * filled in once, so braces inside them stay text.
 */
export function expandTemplate<Value>(
  template: string,
  lookUp: (name: string) => Value | undefined,
): (string | Value)[] {
  const parts: (string | Value)[] = [];
  let end = 0;
  for (const { 0: placeholder, 1: name, index } of template.matchAll(PLACEHOLDER)) {
    parts.push(template.slice(end, index), lookUp(name!) ?? placeholder);
    end = index + placeholder.length;
  }
  return [...parts, template.slice(end)];
}
