/** The last matches of a global pattern, the latest first. `matchAll` would copy the pattern on every call. */
export function lastMatches(text: string, pattern: RegExp, limit: number): RegExpExecArray[] {
  const matches: RegExpExecArray[] = [];
  pattern.lastIndex = 0;
  for (let match = pattern.exec(text); match; match = pattern.exec(text)) {
    matches.push(match);
    if (matches.length > limit) matches.shift();
  }
  return matches.reverse();
}
