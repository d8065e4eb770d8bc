import type { VNode } from "preact";
import { useLayoutEffect, useRef } from "preact/hooks";
import type { Listing } from "../../api.js";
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

interface SelectProps {
  label: string;
  value: string | undefined;
  options: Option[];
  class?: string;
  onChange(value: string): void;
}

export function Select({ label, options, onChange, ...attributes }: SelectProps): VNode {
  return (
    <select aria-label={label} {...attributes} onChange={({ currentTarget }) => onChange(currentTarget.value)}>
      {options.map(([value, text]) => (
        <option key={value} value={value}>
          {text}
        </option>
      ))}
    </select>
  );
}

/** A control that sets the key `name` of the URL's query to one of its options. */
interface QueryControl {
  url: UrlState;
  name: string;
  label: string;
  options: Option[];
}

export function Choices({ url, name, label, options, current }: QueryControl & { current: string }): VNode {
  return (
    <nav class="choices" aria-label={label}>
      {options.map(([value, text]) => (
        <a key={value} href={linkFrom(url, { [name]: value })} aria-current={value === current}>
          {text}
        </a>
      ))}
    </nav>
  );
}

/** The option with an empty value is the default. */
export function Filter({ url, name, label, options }: QueryControl): VNode {
  const chosen = url.query[name] ?? "";
  const known = chosen === "" || options.some(([value]) => value === chosen);
  const shown: Option[] = known ? options : [...options, [chosen, chosen.replaceAll("|", " or ")]];
  const choose = (value: string): void => navigate(linkFrom(url, { [name]: value, ...RESET_PAGING }));
  return (
    // biome-ignore lint/a11y/noLabelWithoutControl: Select is the control
    <label class="field">
      <span>{label}</span>
      <Select label={label} value={chosen} options={shown} onChange={choose} />
    </label>
  );
}

export function facetOptions({ facets }: Listing<unknown>, facet: string, label = (value: string) => value): Option[] {
  const values = facets[facet]!.toSorted(([a], [b]) => String(a).localeCompare(b, "en", { numeric: true }));
  return [["", "All"], ...values.map(([value, rows]): Option => [value, labelWithCount(label(value), rows)])];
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
