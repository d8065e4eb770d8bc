// The URL's hash holds the view, its filters and the selected row, so that every view has a link.
import { useEffect, useState } from "preact/hooks";
import type { Query } from "../api.js";

export const VIEWS = {
  overview: "Overview",
  games: "Games",
  evaluations: "Evaluations",
  comparison: "Comparison",
  verifications: "Verifications",
  searches: "Searches",
};
export type View = keyof typeof VIEWS;

export interface UrlState {
  view: View;
  query: Query;
}

export function toQueryString(query: Query): string {
  const given = Object.entries(query).filter((entry): entry is [string, string] => Boolean(entry[1]));
  return given.length > 0 ? `?${new URLSearchParams(given)}` : "";
}

export function linkTo(view: View, query: Query): string {
  return `#/${view}${toQueryString(query)}`;
}

/** The same view, with some of its query changed. */
export function linkFrom({ view, query }: UrlState, changes: Query): string {
  return linkTo(view, { ...query, ...changes });
}

/** With `replace`, no entry is added to the browser's history. */
export function navigate(link: string, how: "assign" | "replace" = "assign"): void {
  location[how](link);
}

/** The view is missing when the URL names none. */
export function useUrlState(): Partial<UrlState> & Pick<UrlState, "query"> {
  const [hash, setHash] = useState(location.hash);
  useEffect(() => {
    const follow = (): void => setHash(location.hash);
    follow();
    addEventListener("hashchange", follow);
    return () => removeEventListener("hashchange", follow);
  }, []);
  const [, view = "", search = ""] = /^#\/(\w+)\??(.*)$/.exec(hash) ?? [];
  return {
    view: Object.hasOwn(VIEWS, view) ? (view as View) : undefined,
    query: Object.fromEntries(new URLSearchParams(search)),
  };
}
