/** Counted in Unicode code points, as Python counts, so that `reply[start:end]` is the step. */
export interface Span {
  start: number;
  end: number;
}

/** Each step's span in the reply that it was split from, searching from index `from`. Undefined if one is not found. */
export function findStepSpans(reply: string, steps: readonly string[], from = 0): Span[] | undefined {
  let cursor = 0; // in UTF-16 code units
  let characters = 0; // the same position in code points
  const advance = (to: number): number => {
    characters += [...reply.slice(cursor, to)].length;
    cursor = to;
    return characters;
  };
  advance(from);
  const spans: Span[] = [];
  for (const step of steps) {
    let start: number | undefined;
    // Line by line, since a step's line breaks may differ from the reply's.
    for (const line of step.split(/\r?\n/).filter((one) => one !== "")) {
      const found = reply.indexOf(line, cursor);
      if (found === -1) return undefined;
      start ??= advance(found);
      advance(found + line.length);
    }
    spans.push({ start: start ?? characters, end: characters });
  }
  return spans;
}
