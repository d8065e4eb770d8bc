import type { ComponentChildren, VNode } from "preact";
import { useErrorBoundary, useLayoutEffect } from "preact/hooks";
import { errorMessage } from "../../system/errors.js";
import type { RunEntry } from "../api.js";
import { ComparisonView } from "./comparison.js";
import { EvaluationsView } from "./evaluations.js";
import { GamesView } from "./games.js";
import { useKeys } from "./keys.js";
import { OverviewView } from "./overview/overview.js";
import { Empty, Pending, Tag } from "./parts/blocks.js";
import { type Option, Select } from "./parts/filters.js";
import { SearchesView } from "./searches.js";
import { ThemePicker } from "./theme.js";
import { linkTo, navigate, type UrlState, useUrlState, VIEWS, type View } from "./url-state.js";
import { type Loaded, snapshot, useRoute } from "./use-route.js";
import { VerificationsView } from "./verifications/verifications.js";

const VIEW_NAMES = Object.keys(VIEWS) as View[];
const VIEW_COMPONENTS = {
  overview: OverviewView,
  games: GamesView,
  evaluations: EvaluationsView,
  comparison: ComparisonView,
  verifications: VerificationsView,
  searches: SearchesView,
};

export function App(): VNode {
  const { view: named, query } = useUrlState();
  const runs = useRoute("runs");
  const run = query.run ?? defaultRun(runs.data ?? []);
  const view = named ?? runs.data?.find(({ name }) => name === run)?.unplayed ?? "overview";
  const url = { view, query: { ...query, run } };
  useKeys(Object.fromEntries(VIEW_NAMES.map((name, index) => [index + 1, () => navigate(linkTo(name, { run }))])));
  useLayoutEffect(() => {
    document.title = [VIEWS[view], run, "spc"].filter(Boolean).join(" · ");
    scrollTo(0, 0);
  }, [view, run]);
  // The default run is written to the URL, so that the page stays on it when another run starts.
  useLayoutEffect(() => {
    if (run !== query.run) navigate(linkTo(view, url.query), "replace");
  }, [run, query.run]);
  return (
    <>
      <TopBar url={url} runs={runs} />
      <main>
        <ErrorBoundary key={`${view} ${run}`}>
          <Body url={url} runs={runs} />
        </ErrorBoundary>
      </main>
    </>
  );
}

function defaultRun(runs: RunEntry[]): string | undefined {
  return (
    runs.find(({ live }) => live) ??
    runs.find(({ error, unplayed }) => !error && !unplayed) ??
    runs.find(({ error }) => !error) ??
    runs[0]
  )?.name;
}

function runLabel({ name, live, error }: RunEntry): string {
  return name + (error ? " (unreadable)" : "") + (live ? " (live)" : "");
}

function TopBar({ url: { view, query }, runs }: { url: UrlState; runs: Loaded<RunEntry[]> }): VNode {
  const entries = runs.data ?? [];
  const options = entries.map((entry): Option => [entry.name, runLabel(entry)]);
  return (
    <header class="top">
      <b class="brand">spc</b>
      {entries.length > 0 && (
        <Select label="Run" value={query.run} options={options} onChange={(run) => navigate(linkTo(view, { run }))} />
      )}
      <nav aria-label="Views">
        {VIEW_NAMES.map((name, index) => (
          <a
            key={name}
            href={linkTo(name, { run: query.run })}
            class="tab"
            aria-current={name === view && "page"}
            title={`Key: ${index + 1}`}
          >
            {VIEWS[name]}
          </a>
        ))}
      </nav>
      <span role="status">
        {runs.offline && <Tag tone="bad">Disconnected</Tag>}
        {!runs.offline && entries.some(({ name, live }) => live && name === query.run) && <Tag tone="good">Live</Tag>}
        {snapshot && (
          <span class="muted">
            Report of {new Date(snapshot.madeAt).toLocaleString("en", { dateStyle: "medium", timeStyle: "short" })}
          </span>
        )}
      </span>
      <ThemePicker />
    </header>
  );
}

function Body({ url, runs }: { url: UrlState; runs: Loaded<RunEntry[]> }): VNode {
  if (!runs.data) return <Pending loaded={runs} />;
  if (runs.data.length === 0)
    return (
      <Empty title="No run here yet">
        Start one with <code>spc round --n 2</code>, which needs no server or GPU. This page shows it as it plays.
      </Empty>
    );
  const { run } = url.query;
  const { error, unplayed } = runs.data.find(({ name }) => name === run) ?? {};
  if (unplayed && (url.view === "overview" || url.view === "games"))
    return (
      <Empty title="No game has been played here">
        This folder holds <a href={linkTo(unplayed, { run })}>{unplayed}</a>.
      </Empty>
    );
  if (error && url.view !== "comparison") return <Empty title="This run cannot be read">{error}</Empty>;
  const Chosen = VIEW_COMPONENTS[url.view];
  return <Chosen url={url} />;
}

/** A file that was edited by hand may hold anything. An error then breaks only that view, not the whole page. */
function ErrorBoundary({ children }: { children: ComponentChildren }): ComponentChildren {
  const [error, retry] = useErrorBoundary();
  useLayoutEffect(() => {
    if (error) addEventListener("hashchange", retry, { once: true });
  }, [error]);
  if (!error) return children;
  return <Empty title="This cannot be shown">The run's files hold something unexpected: {errorMessage(error)}</Empty>;
}
