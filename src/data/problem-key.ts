import { hash } from "node:crypto";

/** A 64-bit hex hash of a problem and its images that ignores spacing, case and Unicode form. */
export function problemKey(problem: string, images: readonly string[] = []): string {
  return hash("sha256", [plainForm(problem), ...images].join("\n")).slice(0, 16);
}

// Spacing between digits is kept, since "1 2" is not "12".
function plainForm(problem: string): string {
  return foldText(problem)
    .replace(/(?<=\d)[\s\u200b]+(?=\d)/g, "\0")
    .replace(/[\s\u200b]+/g, "");
}

/** Text with none of these characters only needs its ASCII capitals lowered. */
const NEEDS_FOLDING = /[^\n -~×÷°£€à-ÿ‘-”–—−]/;

/** Lower case and NFKC. Superscripts get a `^` first, or NFKC would turn 2³ into 23. */
export function foldText(problem: string): string {
  return problem
    .replace(/[²³¹⁰⁴-⁹]+/g, "^$&")
    .normalize("NFKC")
    .toLowerCase();
}

/** Distinguishes the same problems as `problemKey`, several times faster. For use in memory only. */
export function quickKey(problem: string, images: readonly string[] = []): [high: number, low: number] {
  const text =
    (NEEDS_FOLDING.test(problem) ? foldText(problem).replace(/[\s\u200b]/g, " ") : problem) + images.join("|");
  let [high, low] = [0x811c9dc5, 0x2545f491];
  let isAfterDigit = false;
  let isAfterSpace = false;
  for (let at = 0; at < text.length; at++) {
    let code = text.charCodeAt(at);
    if (code <= 32) {
      isAfterSpace = true;
      continue;
    }
    const isDigit = code >= 48 && code <= 57;
    if (code >= 65 && code <= 90) code += 32;
    else if (isDigit && isAfterDigit && isAfterSpace) code += 0x10000;
    isAfterDigit = isDigit;
    isAfterSpace = false;
    high = Math.imul(high ^ code, 0x01000193);
    low = Math.imul(((low << 5) | (low >>> 27)) ^ code, 0x9e3779b1);
  }
  return [high >>> 0, low >>> 0];
}
