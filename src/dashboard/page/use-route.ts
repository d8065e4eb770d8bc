import { useEffect, useState } from "preact/hooks";
import { errorMessage } from "../../system/errors.js";
import type { Query, Route, RouteResponses, Snapshot } from "../api.js";
import { snapshotRoutes } from "./snapshot.js";
import { toQueryString } from "./url-state.js";

const POLL_MS = 2000;

/** Set in a report, and null when the page came from a server. */
export const snapshot: Snapshot | null = JSON.parse(document.getElementById("snapshot")?.textContent ?? "null");

export interface Loaded<Data> {
  data?: Data | undefined;
  error?: string;
  /** The server did not answer. `data` is then the last that it gave. */
  offline?: boolean;
  /** `data` still answers an earlier query. */
  stale: boolean;
}

/** Fetches a route now, and polls it while the tab is visible. */
export function useRoute<Name extends Route>(route: Name, query: Query = {}): Loaded<RouteResponses[Name]> {
  const address = `page/${route}${toQueryString(query)}`;
  const [loaded, setLoaded] = useState<Omit<Loaded<RouteResponses[Name]>, "stale"> & { address?: string }>({});
  useEffect(() => {
    let isMounted = true;
    let timer: number | undefined;
    let last: string | undefined;
    const poll = async (): Promise<void> => {
      const result = document.hidden && last ? undefined : await fetchRoute(route, query, address);
      if (!isMounted) return;
      if (result && JSON.stringify(result) !== last) {
        last = JSON.stringify(result);
        setLoaded((old) => ({
          address,
          ...(result.offline && old.address === address && { data: old.data }),
          ...result,
        }));
      }
      // An image is named by its content, so it never changes.
      if (!snapshot && !(result?.data && route === "image")) timer = window.setTimeout(poll, POLL_MS);
    };
    void poll();
    return () => {
      isMounted = false;
      clearTimeout(timer);
    };
  }, [address]);
  return { ...loaded, stale: loaded.address !== address };
}

async function fetchRoute<Name extends Route>(
  route: Name,
  query: Query,
  address: string,
): Promise<Omit<Loaded<RouteResponses[Name]>, "stale">> {
  try {
    if (snapshot) return { data: snapshotRoutes(snapshot)[route](query) };
    const response = await fetch(address);
    const body = await response.json();
    return response.ok ? { data: body } : { error: body.error };
  } catch (error) {
    return snapshot
      ? { error: errorMessage(error) }
      : { offline: true, error: "spc ui does not answer. Start it again." };
  }
}
