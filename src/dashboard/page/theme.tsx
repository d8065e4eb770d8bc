import type { VNode } from "preact";
import { useLayoutEffect, useState } from "preact/hooks";
import { type Option, Select } from "./parts/filters.js";

const THEMES = ["auto", "light", "dark"];
const STORAGE_KEY = "spc-theme";

export function ThemePicker(): VNode {
  const [theme, setTheme] = useState(() => storage()?.getItem(STORAGE_KEY) ?? "auto");
  useLayoutEffect(() => {
    document.documentElement.dataset.theme = theme;
    storage()?.setItem(STORAGE_KEY, theme);
  }, [theme]);
  const options = THEMES.map((name): Option => [name, `Theme: ${name}`]);
  return <Select label="Theme" class="quiet" value={theme} options={options} onChange={setTheme} />;
}

/** A mail client's preview may forbid storage. */
function storage(): Storage | undefined {
  try {
    return localStorage;
  } catch {
    return undefined;
  }
}
