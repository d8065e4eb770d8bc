// Cutting text at its line breaks, and never inside a display formula, a LaTeX environment or a code block.

/** A piece of a text, without the white space around it. */
export interface Span {
  start: number;
  end: number;
}

// An escaped backslash or dollar is matched first, so that `\\[2mm]` and `\$$` open nothing.
const OPENERS = /\\\\|\\\$|\$\$|\\\[|\\begin\{[\w*]+\}|^[ \t]*(?:`{3,}(?=[^`\n]*$)|~{3,})/.source;
const BREAKS = { paragraph: /\n(?:[ \t]*\r?\n)+/.source, line: /\n/.source };

/** Splits at blank lines only, which is how data sets with step labels count their steps. */
export function splitParagraphs(written: string): string[] {
  const text = written.replaceAll("\r\n", "\n");
  return splitIntoSpans(text, "paragraph").map(({ start, end }) => text.slice(start, end));
}

/** Splits into paragraphs or lines. An unclosed formula is ignored, so a stray `$$` cannot swallow the rest. */
export function splitIntoSpans(
  whole: string,
  unit: keyof typeof BREAKS,
  within: Span = { start: 0, end: whole.length },
): Span[] {
  const text = whole.slice(within.start, within.end);
  const marks = new RegExp(`${OPENERS}|${BREAKS[unit]}`, "gm");
  const neverClosed = new Set<string>();
  const spans: Span[] = [];
  let start = 0;
  const close = (end: number): void => {
    const piece = text.slice(start, end);
    const first = within.start + end - piece.trimStart().length;
    const { length } = piece.trim();
    if (length > 0) spans.push({ start: first, end: first + length });
  };
  for (let match = marks.exec(text); match; match = marks.exec(text)) {
    if (match[0].startsWith("\n")) {
      close(match.index);
      start = marks.lastIndex;
      continue;
    }
    const opener = match[0].trim();
    if (neverClosed.has(opener)) continue;
    const end = endOfBlock(text, opener, marks.lastIndex);
    if (end === -1) neverClosed.add(opener);
    else marks.lastIndex = end;
  }
  close(text.length);
  return spans;
}

/** Whether a text ends inside a display formula, a LaTeX environment or a code block. */
export function endsInBlock(text: string): boolean {
  const plain = text.replace(/\\\\|\\\$/g, "");
  const occurrences = (mark: RegExp): number => plain.match(mark)?.length ?? 0;
  return (
    occurrences(/\$\$/g) % 2 === 1 ||
    occurrences(/^[ \t]*(?:```|~~~)/gm) % 2 === 1 ||
    occurrences(/\\\[|\\begin\{/g) > occurrences(/\\\]|\\end\{/g)
  );
}

/** Where the block that `opener` began ends, or -1 if it never does. */
function endOfBlock(text: string, opener: string, from: number): number {
  if (opener === "\\\\" || opener === "\\$") return from;
  if (opener === "$$") return indexAfter(text, "$$", from);
  if (opener === "\\[") return indexAfter(text, "\\]", from);
  if (opener.startsWith("\\begin")) return endOfEnvironment(text, opener, from);
  const fence = new RegExp(`^[ \\t]*${opener}+[ \\t]*$`, "gm");
  fence.lastIndex = from;
  return fence.test(text) ? fence.lastIndex : text.length;
}

function endOfEnvironment(text: string, opener: string, from: number): number {
  const closer = opener.replace("begin", "end");
  let end = indexAfter(text, closer, from);
  let nested = indexAfter(text, opener, from);
  while (end !== -1 && nested !== -1 && nested < end) {
    end = indexAfter(text, closer, end);
    nested = indexAfter(text, opener, nested);
  }
  return end;
}

function indexAfter(text: string, mark: string, from: number): number {
  const index = text.indexOf(mark, from);
  return index === -1 ? -1 : index + mark.length;
}
