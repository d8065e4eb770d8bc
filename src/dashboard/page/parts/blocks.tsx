// The small pieces that every view is made of.
import type { ComponentChildren, VNode } from "preact";
import type { Interval } from "../../../statistics/intervals.js";
import { escapeControls, percent } from "../../../system/format.js";
import type { Loaded } from "../use-route.js";

export type Tone = "sneaky" | "critic" | "good" | "bad" | "warn" | "violet" | "teal" | "grey" | "faint";

/** The text and the colour of a tag. */
export interface Status {
  tone: Tone;
  name: string;
}

interface Titled {
  title: string;
  children?: ComponentChildren;
}

export function toneColour(tone: Tone): string {
  return `var(--${tone})`;
}

export function Card({ title, about, tools, children }: Titled & { about?: string; tools?: VNode | false }): VNode {
  return (
    <section class="card" aria-label={title}>
      <header>
        <div>
          <h2>{title}</h2>
          {about && <p class="about muted">{about}</p>}
        </div>
        {tools}
      </header>
      {children}
    </section>
  );
}

export function Empty({ title, children }: Titled): VNode {
  return (
    <div class="empty">
      <h3>{title}</h3>
      <p>{children}</p>
    </div>
  );
}

/** Shown in place of data that is still loading, or failed to load. */
export function Pending({ loaded: { error, stale } }: { loaded: Loaded<unknown> }): VNode {
  if (error && !stale) return <Empty title="This cannot be shown">{error}</Empty>;
  return (
    <p class="loading muted" role="status">
      Loading…
    </p>
  );
}

export function Tag({ tone, children }: { tone: Tone; children: ComponentChildren }): VNode {
  return (
    <span class="tag" style={{ "--tone": toneColour(tone) }}>
      {children}
    </span>
  );
}

export function Facts({ facts }: { facts: Record<string, string> }): VNode {
  return (
    <dl class="facts">
      {Object.entries(facts).map(([name, value]) => (
        <div key={name}>
          <dt>{name}</dt>
          <dd>{escapeControls(value)}</dd>
        </div>
      ))}
    </dl>
  );
}

export function Swatch({ colour }: { colour: string }): VNode {
  return <span class="swatch" style={{ background: colour }} />;
}

export function Rate({ rate, interval }: { rate?: number | null; interval?: Interval | null }): VNode {
  return (
    <>
      {percent(rate)}
      {interval && <small class="interval">{interval.map((end) => (100 * end).toFixed(1)).join("–")}</small>}
    </>
  );
}

/** The first `textColumns` columns hold text, and the others right-aligned numbers. */
export function Table(props: { header: string[]; rows: ComponentChildren[][]; textColumns?: number }): VNode {
  const { header, rows, textColumns = 1 } = props;
  const columnClass = (column: number): string | undefined => (column < textColumns ? undefined : "number");
  return (
    <div class="scroller">
      <table>
        <thead>
          <tr>
            {header.map((name, column) => (
              <th key={column} scope="col" class={columnClass(column)}>
                {name}
              </th>
            ))}
          </tr>
        </thead>
        <tbody>
          {rows.map((cells, row) => (
            <tr key={row}>
              {cells.map((cell, column) => (
                <td key={column} class={columnClass(column)}>
                  {cell}
                </td>
              ))}
            </tr>
          ))}
        </tbody>
      </table>
    </div>
  );
}
