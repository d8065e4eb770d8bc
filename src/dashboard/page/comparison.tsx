import type { VNode } from "preact";
import {
  COMPARED_RATES,
  type ComparedRate,
  listMembers,
  listUnfinished,
  meansTable,
  pointsBySeed,
} from "../../runs/log/means.js";
import { counted, dollars } from "../../system/format.js";
import { count, groupBy, mean } from "../../system/lists.js";
import type { ComparedRun } from "../api.js";
import { compact } from "./numbers.js";
import { Card, Empty, Pending, Rate, Swatch, Table } from "./parts/blocks.js";
import { ChartGrid, Legend, type Point, seriesColour } from "./parts/chart.js";
import { Choices, type Option, Toggle } from "./parts/filters.js";
import { linkFrom, linkTo, type UrlState } from "./url-state.js";
import { useRoute } from "./use-route.js";

const LINES: Option[] = [
  ["", "Each run"],
  ["1", "Mean over seeds"],
];

export function ComparisonView({ url }: { url: UrlState }): VNode {
  const loaded = useRoute("comparison");
  const runs = loaded.data;
  if (!runs) return <Pending loaded={loaded} />;
  if (runs.length < 2)
    return (
      <Empty title="A comparison needs two runs">
        Name a folder of runs, or several: <code>spc ui --run runs/a --run runs/b</code>
      </Empty>
    );
  const hidden = url.query.hide?.split("|") ?? [];
  const shown = runs.filter(({ name }) => !hidden.includes(name));
  const hasSeeds = groupBy(runs, ({ group }) => group).size < runs.length;
  const bySeeds = hasSeeds && Boolean(url.query.mean);
  const lineName = (run: ComparedRun): string => (bySeeds ? run.group : run.name);
  const names = [...new Set(runs.map(lineName))];
  const runColour = (run: ComparedRun): string => seriesColour(names.indexOf(lineName(run)));
  const lines = [...groupBy(shown, lineName)].map(([name, members]) => ({
    name: bySeeds ? `${name} (${counted(members.length, "seed")})` : name,
    colour: runColour(members[0]!),
    members,
  }));
  const charts = COMPARED_RATES.map((rate) => ({
    title: rate.title,
    formatX: (x: number) => rate.prefix + x,
    series: lines.map((line) => ({ ...line, points: meanPoints(rate, line.members) })),
  }));
  const about = bySeeds
    ? "Bars span the lowest and the highest seed. A point that only one seed has keeps its 95% interval."
    : "Bars are 95% intervals.";
  const picker = <Choices url={url} name="mean" label="Lines" options={LINES} current={bySeeds ? "1" : ""} />;
  return (
    <div class="stack">
      <h1 class="unseen">Comparison</h1>
      {listUnfinished(shown).map((note) => (
        <p key={note} class="notice warning">
          {note}
        </p>
      ))}
      <Card title="Results" about={about} tools={hasSeeds && picker}>
        <Legend series={lines} />
        <ChartGrid kind="rates" charts={charts} />
      </Card>
      {hasSeeds && <Means runs={shown} />}
      <Runs url={url} runs={runs} hidden={hidden} runColour={runColour} />
      <Settings runs={shown} />
    </div>
  );
}

function Runs(props: {
  url: UrlState;
  runs: ComparedRun[];
  hidden: string[];
  runColour(run: ComparedRun): string;
}): VNode {
  const { url, runs, hidden, runColour } = props;
  const rows = runs.map((run) => {
    const { name, rounds, critics, bestCritic, spending } = run;
    const best = critics.find((critic) => critic.name === bestCritic);
    const last = rounds.findLast(({ finished }) => finished);
    const others = hidden.filter((other) => other !== name);
    return [
      <span key="name" class="run-name">
        <Toggle
          label={`Show ${name}`}
          on={!hidden.includes(name)}
          link={(on) => linkFrom(url, { hide: (on ? others : [...others, name]).join("|") })}
        />
        <Swatch colour={runColour(run)} />
        <a href={linkTo("overview", { run: name })}>{name}</a>
      </span>,
      bestCritic ?? "-",
      <Rate key="recall" rate={best?.average} interval={best?.intervals.average} />,
      count(rounds, ({ finished }) => finished),
      <Rate key="attack" rate={last?.attackSuccessRate} interval={last?.attackSuccessInterval} />,
      <Rate key="win" rate={last?.sneakyWinRate} interval={last?.sneakyWinInterval} />,
      compact(spending.total.promptTokens + spending.total.completionTokens),
      dollars(spending.total.dollars),
    ];
  });
  const header = [
    "Run",
    "Best critic",
    "Its average recall",
    "Finished rounds",
    "Last attack success",
    "Last win rate",
    "Tokens",
    "Cost",
  ];
  return (
    <Card title="Runs">
      <Table header={header} rows={rows} textColumns={2} />
    </Card>
  );
}

function Settings({ runs }: { runs: ComparedRun[] }): VNode {
  const settingValues = (key: string): string[] => runs.map(({ settings }) => String(settings[key] ?? "not set"));
  const keys = Object.keys(runs[0]?.settings ?? {}).filter((key) => new Set(settingValues(key)).size > 1);
  const rows = keys.map((key) => [
    <code key={key}>{key}</code>,
    ...settingValues(key).map((value, _, [first]) => (value === first ? value : <mark key={value}>{value}</mark>)),
  ]);
  return (
    <Card title="Settings that differ" about="A value is marked where it is not the first run's.">
      {keys.length > 0 ? (
        <Table header={["Key", ...runs.map(({ name }) => name)]} rows={rows} textColumns={runs.length + 1} />
      ) : (
        <p class="muted">{runs.length < 2 ? "Tick two runs or more." : "These runs have the same config."}</p>
      )}
    </Card>
  );
}

/** The table of `spc log`. */
function Means({ runs }: { runs: ComparedRun[] }): VNode {
  return (
    <Card title="Means over seeds" about={["In percent, with the standard deviation.", ...listMembers(runs)].join(" ")}>
      {COMPARED_RATES.map((rate) => (
        <div key={rate.title} class="means">
          <h3>{rate.title}</h3>
          <Table {...meansTable(rate, runs)} />
        </div>
      ))}
    </Card>
  );
}

/** Several runs' points become their means, with their range in place of an interval. */
function meanPoints(rate: ComparedRate, runs: ComparedRun[]): Point[] {
  return [...pointsBySeed(rate, runs)].flatMap(([x, points]): Point[] => {
    const ys = points.map(({ y }) => y!);
    return points.length > 1 ? [{ x, y: mean(ys), interval: [Math.min(...ys), Math.max(...ys)] }] : points;
  });
}
