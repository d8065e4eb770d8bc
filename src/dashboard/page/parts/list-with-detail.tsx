// A paged list under its filters, with the details of the selected row beside it.

import type { ComponentChildren, VNode } from "preact";
import { useLayoutEffect, useRef } from "preact/hooks";
import { escapeControls } from "../../../system/format.js";
import type { Listing, Query } from "../../api.js";
import { PAGE_ROWS } from "../../listing.js";
import { useKeys } from "../keys.js";
import { withCommas } from "../numbers.js";
import { linkFrom, navigate, type UrlState, VIEWS } from "../url-state.js";
import { type Status, Tag } from "./blocks.js";
import { Toggle } from "./filters.js";
import { ShowTexSource } from "./prose.js";

/** As an id, it means the last row of the page. */
const LAST = "last";

export interface RowSummary {
  heading: ComponentChildren;
  status: Status;
  problem: string;
  step: string;
}

interface ListWithDetailProps<Row> {
  url: UrlState;
  unit: string;
  listing: Listing<Row>;
  stale: boolean;
  summarize(row: Row): RowSummary;
  detail(id: string): VNode;
  /** Shown when no row passes the filters. */
  nothing: VNode;
  /** The filters. */
  children: ComponentChildren;
}

/** The part of a list's query that says which page: the one that the URL names, or else that of the selected row. */
export function pagingQuery({ query: { page, id } }: UrlState): Query {
  return page || !id ? { page: page ?? "1", id: undefined } : { page: undefined, id };
}

export function ListWithDetail<Row extends { id: string }>(props: ListWithDetailProps<Row>): VNode {
  const { url, unit, listing, stale, summarize, detail, nothing, children } = props;
  const { rows, offset, matching, note } = listing;
  const open = url.query.id === LAST ? rows.at(-1)?.id : (url.query.id ?? rows[0]?.id);
  const pageLink = (by: number, id?: string): string | undefined => {
    const next = offset + by * PAGE_ROWS;
    return next >= 0 && next < matching ? linkFrom(url, { page: String(next / PAGE_ROWS + 1), id }) : undefined;
  };
  const rowLink = (id: string): string => linkFrom(url, { page: String(offset / PAGE_ROWS + 1), id });
  const move = (by: number): void => {
    const next = rows[rows.findIndex(({ id }) => id === open) + by];
    const link = next ? rowLink(next.id) : pageLink(by, by < 0 ? LAST : undefined);
    if (link && !stale) navigate(link, "replace");
  };
  useKeys({ j: () => move(1), k: () => move(-1) });
  const list = useRef<HTMLOListElement>(null);
  useLayoutEffect(() => {
    const current = list.current?.querySelector<HTMLElement>("[aria-current=true]");
    current?.scrollIntoView({ block: "nearest" });
    if (list.current?.contains(document.activeElement)) current?.focus();
  }, [open, offset]);

  return (
    <>
      <h1 class="unseen">{VIEWS[url.view]}</h1>
      <search class="filters">{children}</search>
      {note && <p class="notice">{note}</p>}
      {open === undefined ? (
        <div class="card">{nothing}</div>
      ) : (
        <div class="browser" aria-busy={stale}>
          <section class="card list" aria-label={`List of ${unit}`}>
            <header>
              <span role="status">
                {matching > PAGE_ROWS && `${withCommas(offset + 1)}–${withCommas(offset + rows.length)} of `}
                {withCommas(matching)} {matching === 1 ? unit.slice(0, -1) : unit}
              </span>
              <nav class="choices" aria-label="Pages">
                <a href={pageLink(-1)}>Previous</a>
                <a href={pageLink(1)}>Next</a>
              </nav>
            </header>
            <ol ref={list}>
              {rows.map((one, index) => (
                <li key={one.id}>
                  <a
                    href={rowLink(one.id)}
                    aria-current={one.id === open}
                    tabIndex={one.id === open || index === 0 ? 0 : -1}
                  >
                    <Summary {...summarize(one)} />
                  </a>
                </li>
              ))}
            </ol>
            <footer class="muted">
              <kbd>j</kbd> next <kbd>k</kbd> previous <kbd>/</kbd> search
            </footer>
          </section>
          <article class="card detail" key={open}>
            <ShowTexSource.Provider value={Boolean(url.query.tex)}>{detail(open)}</ShowTexSource.Provider>
          </article>
        </div>
      )}
    </>
  );
}

function Summary({ heading, status, problem, step }: RowSummary): VNode {
  return (
    <>
      <span class="row-top">
        {heading}
        <Tag tone={status.tone}>{status.name}</Tag>
      </span>
      <span class="clipped">{escapeControls(problem)}</span>
      <span class="clipped source muted">{escapeControls(step)}</span>
    </>
  );
}

export function DetailHeader({ url, title, status }: { url: UrlState; title: string; status: Status }): VNode {
  const link = (on: boolean): string => linkFrom(url, { tex: on ? "1" : undefined });
  return (
    <header>
      <h2>
        {title} <Tag tone={status.tone}>{status.name}</Tag>
      </h2>
      <Toggle label="Show TeX source" on={Boolean(url.query.tex)} link={link} />
    </header>
  );
}
