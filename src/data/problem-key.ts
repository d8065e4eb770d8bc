import { hash } from "node:crypto";

/** 64 bits, in hex, that stay the same when a problem's spacing, case or Unicode form changes. Its images count. */
export function problemKey(problem: string, images: readonly string[] = []): string {
  return hash("sha256", [plainForm(problem), ...images].join("\n")).slice(0, 16);
}

// Spacing between digits is kept, since "1 2" is not "12".
function plainForm(problem: string): string {
  return folded(problem)
    .replace(/(?<=\d)[\s\u200b]+(?=\d)/g, "\0")
    .replace(/[\s\u200b]+/g, "");
}

/** Text with none of these is folded by its ASCII capitals alone. */
const NEEDS_FOLDING = /[^\n -~×÷°£€à-ÿ‘-”–—−]/;

/** In one case and Unicode form. Superscripts are marked, or NFKC would turn 2³ into 23. */
export function folded(problem: string): string {
  return problem
    .replace(/[²³¹⁰⁴-⁹]+/g, "^$&")
    .normalize("NFKC")
    .toLowerCase();
}

/** Tells the same problems apart as `problemKey`, several times faster, but is never stored. It has two halves. */
export function quickKey(problem: string, images: readonly string[] = []): [high: number, low: number] {
  const text = (NEEDS_FOLDING.test(problem) ? folded(problem).replace(/[\s\u200b]/g, " ") : problem) + images.join("|");
  let [high, low, isAfterDigit, isAfterSpace] = [0x811c9dc5, 0x2545f491, false, false];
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
