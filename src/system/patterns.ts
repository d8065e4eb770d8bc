/** A regular expression that matches any of `patterns`. Their own flags are replaced by `flags`. */
export function anyPattern(flags: string, patterns: readonly RegExp[]): RegExp {
  return new RegExp(patterns.map(({ source }) => source).join("|"), flags);
}
