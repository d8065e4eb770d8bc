import type { VNode } from "preact";
import { escapeControls } from "../../../system/format.js";
import type { SolutionRow } from "../../api.js";
import { significant } from "../numbers.js";
import { Empty, Pending } from "../parts/blocks.js";
import { Filter, facetOptions, SearchField } from "../parts/filters.js";
import { ListWithDetail, pagingQuery, type RowSummary } from "../parts/list-with-detail.js";
import { linkTo, type UrlState } from "../url-state.js";
import { useRoute } from "../use-route.js";
import { RESULTS, SolutionDetail } from "./solution.js";

export function VerificationsView({ url }: { url: UrlState }): VNode {
  const loaded = useRoute("verifications", { run: url.query.run });
  if (!loaded.data) return <Pending loaded={loaded} />;
  if (loaded.data.length === 0)
    return (
      <Empty title="No verification yet">
        <code>spc verify FILE --with NAME --run RUN</code> judges each step of a file's solutions, and saves them here.
      </Empty>
    );
  // The links hold the file, so that they stay on it when another one is added.
  const file = url.query.file ?? loaded.data[0];
  return <Solutions url={{ ...url, query: { ...url.query, file } }} files={loaded.data} />;
}

function Solutions({ url, files }: { url: UrlState; files: string[] }): VNode {
  const { run, file, result, answer, search } = url.query;
  const loaded = useRoute("solutions", { run, file, result, answer, search, ...pagingQuery(url) });
  const listing = loaded.data;
  if (!listing) return <Pending loaded={loaded} />;
  const results = facetOptions(listing, "result", (value) => RESULTS[value as SolutionRow["result"]].name);
  const hasAnswers = answer || listing.facets.answer!.some(([value]) => value !== "unchecked");
  const nothing = (
    <Empty title="No solution matches">
      Loosen a filter, or <a href={linkTo("verifications", { run, file })}>show all solutions</a>.
    </Empty>
  );
  return (
    <ListWithDetail
      url={url}
      unit="solutions"
      listing={listing}
      stale={loaded.stale}
      summarize={summarize}
      detail={(id) => <SolutionDetail url={url} id={id} />}
      nothing={nothing}
    >
      <Filter url={url} name="file" label="File" options={files.map((name) => [name, escapeControls(name)])} />
      <Filter url={url} name="result" label="Steps" options={results} />
      {hasAnswers && <Filter url={url} name="answer" label="Final answer" options={facetOptions(listing, "answer")} />}
      <SearchField url={url} hint="A problem, a step or a critique" />
    </ListWithDetail>
  );
}

function summarize({ record, result, problem, step, reward }: SolutionRow): RowSummary {
  const heading = (
    <>
      <b class="clipped">{escapeControls(record)}</b>
      {typeof reward === "number" && <span class="muted whole">reward {significant(reward, 2)}</span>}
    </>
  );
  return { heading, status: RESULTS[result], problem, step };
}
