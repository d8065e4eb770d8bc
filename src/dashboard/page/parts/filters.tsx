import type { VNode } from "preact";
import { useLayoutEffect, useRef } from "preact/hooks";
import { useKeys } from "../keys.js";
import { withCommas } from "../numbers.js";
import { linkFrom, navigate, type UrlState } from "../url-state.js";

const DEBOUNCE_MS = 200;

/** A changed filter makes another list, so the page and the selected row are reset. */
export const RESET_PAGING = { page: undefined, id: undefined };

export type Option = [value: string, label: string];

export function labelWithCount(label: string, rows: number): string {
  return `${label} (${withCommas(rows)})`;
}

/** The option with an empty value is the default. */
export function Filter(props: { url: UrlState; name: string; label: string; options: Option[] }): VNode {
  const { url, name, label, options } = props;
  const chosen = url.query[name] ?? "";
  const known = chosen === "" || options.some(([value]) => value === chosen);
  return (
    <label class="field">
      <span>{label}</span>
      <select
        aria-label={label}
        value={chosen}
        onChange={({ currentTarget }) => navigate(linkFrom(url, { [name]: currentTarget.value, ...RESET_PAGING }))}
      >
        {[...options, ...(known ? [] : [[chosen, chosen.replaceAll("|", " or ")]])].map(([value, text]) => (
          <option key={value} value={value}>
            {text}
          </option>
        ))}
      </select>
    </label>
  );
}

export function SearchField({ url, hint }: { url: UrlState; hint: string }): VNode {
  const field = useRef<HTMLInputElement>(null);
  const latest = useRef({ url, timer: 0 });
  latest.current.url = url;
  const { search = "" } = url.query;
  useKeys({ "/": () => field.current!.select() });
  // While a debounced search is pending, the field is newer than the URL and must not be overwritten.
  useLayoutEffect(() => {
    if (latest.current.timer === 0) field.current!.value = search;
  }, [search]);
  useLayoutEffect(() => () => clearTimeout(latest.current.timer), []);
  const send = (): void => {
    latest.current.timer = 0;
    navigate(linkFrom(latest.current.url, { search: field.current!.value, ...RESET_PAGING }), "replace");
  };
  const type = (): void => {
    clearTimeout(latest.current.timer);
    latest.current.timer = window.setTimeout(send, DEBOUNCE_MS);
  };
  return (
    <label class="field search">
      <span>Search</span>
      <input
        ref={field}
        type="search"
        placeholder={hint}
        onInput={type}
        onKeyDown={({ key }) => key === "Enter" && field.current!.blur()}
      />
    </label>
  );
}

export function Toggle(props: { label: string; on: boolean; link(on: boolean): string }): VNode {
  return (
    <label class="toggle">
      <input
        type="checkbox"
        checked={props.on}
        onChange={({ currentTarget }) => navigate(props.link(currentTarget.checked))}
      />
      {props.label}
    </label>
  );
}
