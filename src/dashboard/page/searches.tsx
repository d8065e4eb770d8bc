import type { VNode } from "preact";
import type { SearchPoint } from "../../search/solve.js";
import { groupBy } from "../../system/lists.js";
import type { Search } from "../api.js";
import { whole } from "./numbers.js";
import { Card, Empty, Pending, Rate, Table } from "./parts/blocks.js";
import { Chart, Legend, seriesColour } from "./parts/chart.js";
import type { Place } from "./place.js";
import { useAnswer } from "./source.js";

export function SearchesView({ place }: { place: Place }): VNode {
  const loaded = useAnswer("searches", { run: place.query.run });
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
  const series = [...groupBy(points, ({ method }) => method)].map(([method, own], index) => ({
    name: method,
    colour: seriesColour(index),
    points: own
      .map((point) => ({ x: Math.log2(Math.max(1, tokensOf(point))), y: point.accuracy, interval: point.interval }))
      .sort((a, b) => a.x - b.x),
  }));
  return (
    <Card title={name} about="Accuracy against the tokens that solver and verifier generated for a problem.">
      <Legend series={series} />
      <Chart
        title="Accuracy against tokens"
        kind="rates"
        zoomed
        measured
        series={series}
        nameOf={(x) => whole(Math.round(2 ** x))}
      />
      <Table
        header={["Method", "Budget", "Accuracy", "Generated tokens", "Prompt tokens"]}
        rows={points.map((point) => [
          point.method,
          point.n,
          <Rate key="accuracy" rate={point.accuracy} interval={point.interval} />,
          whole(Math.round(tokensOf(point))),
          whole(Math.round(point.promptTokens / point.problems)),
        ])}
      />
    </Card>
  );
}

function tokensOf({ completionTokens, problems }: SearchPoint): number {
  return completionTokens / problems;
}
