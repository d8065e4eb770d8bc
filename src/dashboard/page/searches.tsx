import type { VNode } from "preact";
import type { SearchPoint } from "../../search/solve.js";
import { groupBy } from "../../system/lists.js";
import type { Search } from "../api.js";
import { withCommas } from "./numbers.js";
import { Card, Empty, Pending, Rate, Table } from "./parts/blocks.js";
import { Chart, Legend, seriesColour } from "./parts/chart.js";
import type { UrlState } from "./url-state.js";
import { useRoute } from "./use-route.js";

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
      {loaded.data.map((search) => (
        <Budgets key={search.name} {...search} />
      ))}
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
  return (
    <Card title={name} about="Accuracy against the tokens that solver and verifier generated for a problem.">
      <Legend series={series} />
      <Chart
        title="Accuracy against tokens"
        kind="rates"
        zoomed
        continuousX
        series={series}
        formatX={(x) => withCommas(Math.round(2 ** x))}
      />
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

function tokensPerProblem({ completionTokens, problems }: SearchPoint): number {
  return completionTokens / problems;
}
