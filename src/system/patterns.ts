/** A regular expression that matches any of `patterns`. Their own flags are replaced by `flags`. */
export function anyPattern(flags: string, patterns: readonly RegExp[]): RegExp {
  return new RegExp(patterns.map(({ source }) => source).join("|"), flags);
}

/** Whether a text has more matches of a global pattern than its original has. */
export function addsMatch(pattern: RegExp, text: string, original: string): boolean {
  const found = text.match(pattern)?.length ?? 0;
  return found > 0 && found > (original.match(pattern)?.length ?? 0);
}
