import type { VNode } from "preact";
import type { GameRow } from "../api.js";
import { GameDetail } from "./game.js";
import { OUTCOME_STYLES } from "./outcomes.js";
import { Empty, Pending } from "./parts/blocks.js";
import { Filter, facetOptions, RESET_PAGING, SearchField, Toggle } from "./parts/filters.js";
import { ListWithDetail, pagingQuery, type RowSummary } from "./parts/list-with-detail.js";
import { linkFrom, linkTo, type UrlState } from "./url-state.js";
import { useRoute } from "./use-route.js";

const FILTERS = { round: "Round", outcome: "Outcome", errorType: "Error type", solver: "Solver" };

export function GamesView({ url }: { url: UrlState }): VNode {
  const loaded = useRoute("games", { ...url.query, ...pagingQuery(url), tex: undefined });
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
    <ListWithDetail
      url={url}
      unit="games"
      listing={listing}
      stale={loaded.stale}
      summarize={summarize}
      detail={(id) => <GameDetail url={url} id={id} />}
      nothing={nothing}
    >
      {Object.entries(FILTERS).map(([name, label]) => (
        <Filter key={name} url={url} name={name} label={label} options={facetOptions(listing, name)} />
      ))}
      {(url.query.topUp || listing.facets.topUp!.length > 1) && (
        <Filter url={url} name="topUp" label="Top-up game" options={facetOptions(listing, "topUp")} />
      )}
      <SearchField url={url} hint="A problem, a step or an id" />
      <Toggle
        label="In critiques too"
        on={Boolean(url.query.deep)}
        link={(on) => linkFrom(url, { deep: on ? "1" : undefined, ...RESET_PAGING })}
      />
    </ListWithDetail>
  );
}

function summarize({ id, outcome, errorType, problem, candidate }: GameRow): RowSummary {
  const heading = (
    <>
      <b>{id}</b>
      <span class="muted">{errorType}</span>
    </>
  );
  const status = { tone: OUTCOME_STYLES[outcome].tone, name: outcome };
  return { heading, status, problem, step: candidate ?? "no step" };
}
