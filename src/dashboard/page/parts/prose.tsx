// Renders untrusted text from a model or a file: as text nodes, or through KaTeX in its untrusted mode, never as HTML.
import katex from "katex";
import { createContext, type VNode } from "preact";
import { useContext, useLayoutEffect, useMemo, useRef } from "preact/hooks";
import { escapeControls } from "../../../system/format.js";
import { type Formula, splitAtFormulas } from "../formulas.js";

/** Whether math is shown as it was written. */
export const ShowTexSource = createContext(false);

export function Prose({ text }: { text: string }): VNode {
  const asSource = useContext(ShowTexSource);
  const pieces = useMemo(
    () => (asSource ? [{ source: escapeControls(text) }] : splitAtFormulas(escapeControls(text))),
    [text, asSource],
  );
  const isBlock = (index: number): boolean => pieces[index]?.formula?.display === true;
  return (
    <div class={asSource ? "prose source" : "prose"}>
      {pieces.map(({ source, formula }, index) => {
        if (formula) return <Typeset key={`${index} ${source}`} source={source} formula={formula} />;
        const after = isBlock(index - 1) ? source.trimStart() : source;
        return isBlock(index + 1) ? after.trimEnd() : after;
      })}
    </div>
  );
}

export function Answer({ answer, label = "Answer" }: { answer: string; label?: string }): VNode {
  return <Prose text={`${label}: ${withMathDelimiters(answer)}`} />;
}

/** Data sets write an answer's TeX without math delimiters. */
function withMathDelimiters(answer: string): string {
  return /[\\^]/.test(answer) && !/\$|\\[([]/.test(answer) ? `\\(${answer}\\)` : answer;
}

function Typeset({ source, formula }: { source: string; formula: Formula }): VNode {
  const container = useRef<HTMLSpanElement>(null);
  useLayoutEffect(() => {
    try {
      katex.render(formula.tex, container.current!, {
        displayMode: formula.display,
        strict: false,
        maxSize: 5,
        trust: refuse,
      });
    } catch {
      container.current!.className = "untypeset";
      container.current!.textContent = source;
    }
  }, [source]);
  return <span ref={container} />;
}

/** KaTeX would drop the arguments of a command such as `\href`. Failing shows the whole formula as text. */
function refuse(): never {
  throw new Error("This formula uses a command that KaTeX does not trust.");
}
