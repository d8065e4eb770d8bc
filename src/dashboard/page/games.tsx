import type { VNode } from "preact";
import { escapeControls } from "../../system/format.js";
import type { GameRow, Listing } from "../api.js";
import { GameDetail } from "./game.js";
import { OUTCOME_STYLES } from "./outcomes.js";
import { Empty, Pending, Tag } from "./parts/blocks.js";
import { Filter, labelWithCount, type Option, RESET_PAGING, SearchField, Toggle } from "./parts/filters.js";
import { ListWithDetail } from "./parts/list-with-detail.js";
import { linkFrom, linkTo, type UrlState } from "./url-state.js";
import { useRoute } from "./use-route.js";

const FILTERS = { round: "Round", outcome: "Outcome", errorType: "Error type", solver: "Solver" };

export function GamesView({ url }: { url: UrlState }): VNode {
  const loaded = useRoute("games", { ...url.query, id: undefined, tex: undefined });
  const listing = loaded.data;
  if (!listing) return <Pending loaded={loaded} />;
  if (listing.total === 0 && !listing.note)
    return (
      <Empty title="No games yet">
        Each game appears here as soon as it is played. <code>spc round --n 1</code> plays the first round.
      </Empty>
    );
  const nothing = (
    <Empty title="No game matches">
      Loosen a filter, or <a href={linkTo("games", { run: url.query.run })}>show all games</a>.
    </Empty>
  );
  return (
    <>
      <h1 class="unseen">Games</h1>
      <search class="filters">
        {Object.entries(FILTERS).map(([name, label]) => (
          <Filter key={name} url={url} name={name} label={label} options={filterOptions(listing, name)} />
        ))}
        <SearchField url={url} hint="A problem, a step or an id" />
        <Toggle
          label="In critiques too"
          on={Boolean(url.query.deep)}
          link={(on) => linkFrom(url, { deep: on ? "1" : undefined, ...RESET_PAGING })}
        />
      </search>
      <ListWithDetail
        url={url}
        unit="games"
        listing={listing}
        stale={loaded.stale}
        row={renderRow}
        detail={(id) => <GameDetail url={url} id={id} />}
        nothing={nothing}
      />
    </>
  );
}

function filterOptions({ facets }: Listing<GameRow>, name: string): Option[] {
  const values = facets[name]!.toSorted(([a], [b]) => String(a).localeCompare(b, "en", { numeric: true }));
  return [["", "All"], ...values.map(([value, rows]): Option => [value, labelWithCount(value, rows)])];
}

function renderRow({ id, outcome, errorType, problem, candidate }: GameRow): VNode {
  return (
    <>
      <span class="row-top">
        <b>{id}</b>
        <span class="muted">{errorType}</span>
        <Tag tone={OUTCOME_STYLES[outcome].tone}>{outcome}</Tag>
      </span>
      <span class="clipped">{escapeControls(problem)}</span>
      <span class="clipped source muted">{escapeControls(candidate ?? "no step")}</span>
    </>
  );
}
