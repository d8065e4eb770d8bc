import { type Change, diffWordsWithSpace } from "diff";
import type { VNode } from "preact";
import { useContext, useMemo } from "preact/hooks";
import { escapeControls } from "../../system/format.js";
import { splitAtFormulas } from "./formulas.js";
import { Prose, ShowTexSource } from "./parts/prose.js";

/** Steps that are further apart than this many words are shown as replaced whole. */
const MAX_EDITS = 1000;

/** The difference is marked in the source, since a change inside a formula cannot be marked in its typeset form. */
export function StepPair({ original, candidate }: { original: string; candidate: string | null }): VNode {
  const changes = useMemo(
    () => diffWords(escapeControls(original), escapeControls(candidate ?? original)),
    [original, candidate],
  );
  return (
    <div class="pair">
      <Step title="Original step" text={original} changes={changes.filter(({ added }) => !added)} />
      <Step title="Sneaky step" text={candidate} changes={changes.filter(({ removed }) => !removed)} />
    </div>
  );
}

function Step({ title, text, changes }: { title: string; text: string | null; changes: Change[] }): VNode {
  const asSource = useContext(ShowTexSource);
  return (
    <section aria-label={title}>
      <h3>{title}</h3>
      {text === null ? (
        <p class="muted">The generator gave none.</p>
      ) : (
        <div class="step">
          {!asSource && splitAtFormulas(text).some(({ formula }) => formula) && <Prose text={text} />}
          <div class="prose source">{changes.map(marked)}</div>
        </div>
      )}
    </section>
  );
}

function marked({ value, added, removed }: Change): VNode | string {
  if (added) return <ins>{value}</ins>;
  return removed ? <del>{value}</del> : value;
}

function diffWords(before: string, after: string): Change[] {
  return (
    diffWordsWithSpace(before, after, { maxEditLength: MAX_EDITS }) ?? [
      { value: before, added: false, removed: true, count: 1 },
      { value: after, added: true, removed: false, count: 1 },
    ]
  );
}
