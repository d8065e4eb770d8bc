import { hash } from "node:crypto";

/** 64 bits, in hex, that stay the same when a problem's spacing, case or Unicode form changes. */
export function problemKey(problem: string): string {
  return hash("sha256", plainForm(problem)).slice(0, 16);
}

// Spacing between digits is kept, since "1 2" is not "12". Superscripts are marked, or NFKC would turn 2³ into 23.
function plainForm(problem: string): string {
  return problem
    .replace(/[²³¹⁰⁴-⁹]+/g, "^$&")
    .normalize("NFKC")
    .toLowerCase()
    .replace(/(?<=\d)[\s\u200b]+(?=\d)/g, "\0")
    .replace(/[\s\u200b]+/g, "");
}
