import type { VNode } from "preact";
import { escapeControls } from "../../system/format.js";
import type { CaseResult, CaseRow, JudgedStep, Listing } from "../api.js";
import { classifyStep } from "../cases.js";
import { ScoreTables } from "./evaluation-scores.js";
import { significant } from "./numbers.js";
import { Empty, Facts, Pending, type Status, Tag } from "./parts/blocks.js";
import { Filter, labelWithCount, type Option, RESET_PAGING, SearchField } from "./parts/filters.js";
import { DetailHeader, ListWithDetail, pagingQuery, type RowSummary } from "./parts/list-with-detail.js";
import { Problem } from "./parts/problem.js";
import { Prose } from "./parts/prose.js";
import { linkFrom, type UrlState } from "./url-state.js";
import { useRoute } from "./use-route.js";

const RESULTS: Record<CaseResult, Status & { meaning: string }> = {
  missed: { tone: "sneaky", name: "missed error", meaning: "It missed a labelled error, or named another step." },
  alarm: { tone: "violet", name: "false alarm", meaning: "It did not pass what is labelled correct." },
  unjudged: { tone: "warn", name: "no verdict", meaning: "A reply had no verdict, or a call failed." },
  right: { tone: "good", name: "right", meaning: "It agrees with the labels." },
};
const MISTAKES = "mistakes";

export function EvaluationsView({ url }: { url: UrlState }): VNode {
  const loaded = useRoute("evaluations", { run: url.query.run });
  if (!loaded.data) return <Pending loaded={loaded} />;
  if (loaded.data.length === 0)
    return (
      <Empty title="No evaluation yet">
        <code>spc round</code> measures each critic. For any other verifier, run{" "}
        <code>spc eval FILE --with NAME --out RUN/evaluations/NAME.jsonl</code>.
      </Empty>
    );
  // The links hold the verifier, so that they stay on it when a newer one is evaluated.
  const verifier = url.query.verifier ?? loaded.data.at(-1);
  return (
    <div class="stack">
      <ScoreTables run={url.query.run} verifier={verifier} />
      <div>
        <Cases url={{ ...url, query: { ...url.query, verifier } }} verifiers={loaded.data} />
      </div>
    </div>
  );
}

function Cases({ url, verifiers }: { url: UrlState; verifiers: string[] }): VNode {
  const { run, verifier, result = MISTAKES, source, search } = url.query;
  const loaded = useRoute("cases", { run, verifier, result, source, search, ...pagingQuery(url) });
  const listing = loaded.data;
  if (!listing) return <Pending loaded={loaded} />;
  const sources = listing.facets.source!.map(([name, rows]): Option => [name, labelWithCount(name, rows)]);
  const everything = linkFrom(url, { result: "all", source: undefined, search: undefined, ...RESET_PAGING });
  const flawless = result === MISTAKES && !source && !search && listing.total > 0;
  const nothing = (
    <Empty title={flawless ? `${verifier} made no mistake` : "No case matches"}>
      <a href={everything}>Show all its cases</a>, or choose another verifier.
    </Empty>
  );
  return (
    <ListWithDetail
      url={url}
      unit="cases"
      listing={listing}
      stale={loaded.stale}
      summarize={summarize}
      detail={(id) => <CaseDetail url={url} id={id} />}
      nothing={nothing}
    >
      <Filter url={url} name="verifier" label="Verifier" options={verifiers.map((name) => [name, name])} />
      <Filter url={url} name="result" label="Show" options={resultOptions(listing)} />
      {(sources.length > 1 || source) && (
        <Filter url={url} name="source" label="Source" options={[["", "All"], ...sources]} />
      )}
      <SearchField url={url} hint="A problem, a step or a critique" />
    </ListWithDetail>
  );
}

function resultOptions({ facets }: Listing<CaseRow>): Option[] {
  const counts = new Map(facets.result);
  return [
    ["", labelWithCount("All mistakes", counts.get(MISTAKES) ?? 0)],
    ...Object.entries(RESULTS).map(
      ([value, { name }]): Option => [value, labelWithCount(name, counts.get(value) ?? 0)],
    ),
    ["all", labelWithCount("Every case", counts.get("all") ?? 0)],
  ];
}

function toStatus(results: CaseResult[]): Status {
  return { tone: RESULTS[results[0]!].tone, name: results.map((result) => RESULTS[result].name).join(", ") };
}

function summarize({ id, results, problem, step }: CaseRow): RowSummary {
  return { heading: <b>Case {id}</b>, status: toStatus(results), problem, step };
}

function CaseDetail({ url, id }: { url: UrlState; id: string }): VNode {
  const { run, verifier } = url.query;
  const loaded = useRoute("case", { run, verifier, id });
  if (!loaded.data) return <Pending loaded={loaded} />;
  const { record, source, problem, images, steps, facts, critique, results } = loaded.data;
  return (
    <>
      <DetailHeader url={url} title={`Case ${id}`} status={toStatus(results)} />
      <p class="muted">
        {verifier} on record {escapeControls(record)} of {escapeControls(source)}.{" "}
        {results.map((result) => RESULTS[result].meaning).join(" ")}
      </p>
      {Object.keys(facts).length > 0 && <Facts facts={facts} />}
      <Problem run={run} text={problem} images={images} />
      {steps.length > 0 && <h3>Steps</h3>}
      <ol class="steps">
        {steps.map((step, index) => (
          <li key={index}>
            <Prose text={step.text} />
            <StepVerdict step={step} />
          </li>
        ))}
      </ol>
      {critique && <h3>Critique</h3>}
      {critique && <Prose text={critique} />}
    </>
  );
}

function StepVerdict({ step }: { step: JudgedStep }): VNode | null {
  const { label, judgment } = step;
  if (!judgment) return label && <p class="muted">Labelled {label}, not judged</p>;
  const { tone, name } = RESULTS[classifyStep(step)];
  return (
    <div class="verdict" style={{ "--tone": `var(--${label ? tone : "grey"})` }}>
      <header>
        <span>
          {label ? `Labelled ${label}` : "Not labelled"}, judged <b>{judgment.verdict}</b>
          {judgment.score != null && <span class="muted"> · score {significant(judgment.score)}</span>}
        </span>
        {label && <Tag tone={tone}>{name}</Tag>}
      </header>
      {judgment.critique && <Prose text={judgment.critique} />}
    </div>
  );
}
