import type { VNode } from "preact";
import type { Curve } from "../../api.js";
import { Card, Empty } from "../parts/blocks.js";
import { ChartGrid, Legend, seriesColour } from "../parts/chart.js";
import { Choices } from "../parts/filters.js";
import type { UrlState } from "../url-state.js";

const METRICS = [
  ["loss", "Loss"],
  ["gradNorm", "Gradient norm"],
  ["kl", "KL to the initial model"],
  ["ratio", "Importance ratio"],
  ["clipped", "Share clipped"],
  ["learningRate", "Learning rate"],
] as const;

const SIDES = { critic: "Critic", sneaky: "Generator" };

export function Curves({ url, curves }: { url: UrlState; curves: Curve[] }): VNode {
  const side = url.query.side ?? (curves.some(({ job }) => job.startsWith("critic")) ? "critic" : "sneaky");
  const jobs = curves
    .filter(({ job, points }) => job.startsWith(side) && points.length > 0)
    .map(({ job, points }, index) => ({ name: job, colour: seriesColour(index), steps: points }));
  const metrics = METRICS.filter(([key]) => jobs.some(({ steps }) => steps.some((step) => key in step)));
  const charts = metrics.map(([key, title]) => ({
    title,
    formatX: (x: number) => `step ${Math.round(x)}`,
    series: jobs.map((job) => ({ ...job, points: job.steps.map((step) => ({ x: step.step ?? 0, y: step[key] })) })),
  }));
  const picker = <Choices url={url} name="side" label="Player" options={Object.entries(SIDES)} current={side} />;
  return (
    <Card title="Training" about="Each update, by optimizer step." tools={curves.length > 0 && picker}>
      {jobs.length === 0 && (
        <Empty title="No training step yet">Both players are trained when a round's games are over.</Empty>
      )}
      <Legend series={jobs} />
      <ChartGrid kind="curve" charts={charts} />
    </Card>
  );
}
