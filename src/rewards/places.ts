/** Counted in Unicode characters, as Python counts, so that `reply[start:end]` is the step. */
export interface Place {
  start: number;
  end: number;
}

/** Where each step stands in the reply that it was cut from, looking from `from` on. Undefined if one is not there. */
export function placesOf(reply: string, steps: readonly string[], from = 0): Place[] | undefined {
  let [cursor, characters] = [0, 0];
  const advance = (to: number): number => {
    characters += [...reply.slice(cursor, to)].length;
    cursor = to;
    return characters;
  };
  advance(from);
  const places: Place[] = [];
  for (const step of steps) {
    let start: number | undefined;
    // Line by line, since a step's line breaks need not be the reply's.
    for (const line of step.split(/\r?\n/).filter((one) => one !== "")) {
      const found = reply.indexOf(line, cursor);
      if (found === -1) return undefined;
      start ??= advance(found);
      advance(found + line.length);
    }
    places.push({ start: start ?? characters, end: characters });
  }
  return places;
}
