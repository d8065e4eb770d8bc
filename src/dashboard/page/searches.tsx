import type { VNode } from "preact";
import { useState } from "preact/hooks";
import type { SearchPoint } from "../../search/solve.js";
import { counted, escapeControls } from "../../system/format.js";
import { groupBy, sum } from "../../system/lists.js";
import type { Search } from "../api.js";
import { withCommas } from "./numbers.js";
import { Card, Empty, Pending, Rate, Swatch, Table } from "./parts/blocks.js";
import { Chart, type Series, seriesColour } from "./parts/chart.js";
import type { UrlState } from "./url-state.js";
import { useRoute } from "./use-route.js";

/** With more methods than this, the plot starts with the baselines and the most accurate others. */
const PLOTTED_METHODS = 5;
const BASELINES = ["sample", "majority"];

export function SearchesView({ url }: { url: UrlState }): VNode {
  const loaded = useRoute("searches", { run: url.query.run });
  if (!loaded.data) return <Pending loaded={loaded} />;
  if (loaded.data.length === 0)
    return (
      <Empty title="No search yet">
        Compare methods at several budgets with <code>spc solve FILE --with best --method all --n 4,8,16</code>.
      </Empty>
    );
  return (
    <div class="stack">
      {loaded.data.map((search) =>
        search.error ? (
          <p key={search.name} class="notice warning">
            {escapeControls(search.error)}
          </p>
        ) : (
          <Budgets key={search.name} {...search} />
        ),
      )}
    </div>
  );
}

function Budgets({ name, points }: Search): VNode {
  const series = [...groupBy(points, ({ method }) => method)].map(([method, methodPoints], index) => ({
    name: method,
    colour: seriesColour(index),
    points: methodPoints
      .map((point) => ({
        x: Math.log2(Math.max(1, tokensPerProblem(point))),
        y: point.accuracy,
        interval: point.interval,
      }))
      .sort((a, b) => a.x - b.x),
  }));
  const best = ({ points: own }: Series): number => Math.max(...own.map(({ y }) => y ?? 0));
  const isBaseline = (one: Series): number => Number(BASELINES.includes(one.name));
  const ranked = series.toSorted((a, b) => isBaseline(b) - isBaseline(a) || best(b) - best(a)).map((one) => one.name);
  const [hidden, setHidden] = useState(ranked.slice(PLOTTED_METHODS));
  const toggle = (method: string): void =>
    setHidden(hidden.includes(method) ? hidden.filter((other) => other !== method) : [...hidden, method]);
  return (
    <Card title={name} about={describeSearch(points[0]!)}>
      <MissingVerdicts points={points} />
      <ul class="legend">
        {series.map(({ name: method, colour }) => (
          <li key={method}>
            <label class="toggle">
              <input type="checkbox" checked={!hidden.includes(method)} onChange={() => toggle(method)} />
              <Swatch colour={colour} />
              {method}
            </label>
          </li>
        ))}
      </ul>
      <Chart
        title="Accuracy against tokens"
        kind="rates"
        zoomed
        continuousX
        series={series.filter((one) => !hidden.includes(one.name))}
        formatX={(x) => withCommas(Math.round(2 ** x))}
      />
      <p class="axis-title muted">Tokens that solver and verifier generated for a problem</p>
      <Table
        header={["Method", "Budget", "Accuracy", "Generated tokens", "Prompt tokens"]}
        rows={points.map((point) => [
          point.method,
          point.n,
          <Rate key="accuracy" rate={point.accuracy} interval={point.interval} />,
          withCommas(Math.round(tokensPerProblem(point))),
          withCommas(Math.round(point.promptTokens / point.problems)),
        ])}
      />
    </Card>
  );
}

function describeSearch({ problems, file, solver, verifier }: Search["points"][number]): string {
  const parts = [counted(problems, "problem"), file && ` of ${file}`, solver && `, solved by ${solver}`];
  return escapeControls(`${[...parts, verifier && ` and judged by ${verifier}`].join("")}.`);
}

function MissingVerdicts({ points }: Pick<Search, "points">): VNode | null {
  const total = (key: "judged" | "unjudged"): number => sum(points.map((point) => point[key] ?? 0));
  if (total("unjudged") === 0) return null;
  const methods = new Set(points.filter(({ unjudged }) => unjudged).map(({ method }) => method));
  return (
    <p class="notice warning">
      The verifier gave no verdict on {withCommas(total("unjudged"))} of {withCommas(total("judged"))} steps, so these
      methods do not show what it can do: {[...methods].join(", ")}.
    </p>
  );
}

function tokensPerProblem({ completionTokens, problems }: SearchPoint): number {
  return completionTokens / problems;
}
