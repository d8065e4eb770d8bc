// Everything that is on show is in the address, so that every view has a link.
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

export interface Place {
  view: View;
  query: Query;
}

export function searchOf(query: Query): string {
  const given = Object.entries(query).filter((entry): entry is [string, string] => Boolean(entry[1]));
  return given.length > 0 ? `?${new URLSearchParams(given)}` : "";
}

export function linkTo(view: View, query: Query): string {
  return `#/${view}${searchOf(query)}`;
}

/** The same view, with some of its query changed. */
export function linkFrom({ view, query }: Place, changes: Query): string {
  return linkTo(view, { ...query, ...changes });
}

/** With `replace`, the step leaves no trace in the history. */
export function go(link: string, how: "assign" | "replace" = "assign"): void {
  location[how](link);
}

/** The view is missing when the address names none. */
export function usePlace(): Partial<Place> & Pick<Place, "query"> {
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
