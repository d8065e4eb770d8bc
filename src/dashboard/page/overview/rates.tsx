import type { ComponentChildren, VNode } from "preact";
import type { CriticRecord, RoundRecord, StepScores } from "../../../runs/format/records.js";
import { signedPoints } from "../../../system/format.js";
import { withCommas } from "../numbers.js";
import { Card, Empty, Rate, Table, toneColour } from "../parts/blocks.js";
import { Chart, Legend } from "../parts/chart.js";
import { linkTo } from "../url-state.js";

const RECALLS = [
  ["recallCorrect", "Correct steps", "teal"],
  ["recallError", "Wrong steps", "violet"],
  ["average", "Average", "critic"],
] as const;

const RATES = [
  ["attackSuccessRate", "attackSuccessInterval", "Attack success", "grey"],
  ["sneakyWinRate", "sneakyWinInterval", "Sneaky win rate", "sneaky"],
] as const;

export function CriticRecalls({ run, critics }: { run: string | undefined; critics: CriticRecord[] }): VNode {
  const series = RECALLS.map(([key, name, tone]) => ({
    name,
    colour: toneColour(tone),
    points: critics.map((critic, x) => ({ x, y: critic[key], interval: critic.intervals[key] })),
  }));
  const cells = (scores: StepScores): VNode[] =>
    RECALLS.map(([key]) => <Rate key={key} rate={scores[key]} interval={scores.intervals[key]} />);
  const rows = critics.flatMap((critic): ComponentChildren[][] => {
    const gain = critic.changes.find(({ since }) => since === "critic-0");
    const files = critic.files.length > 1 ? critic.files : [];
    const link = <a href={linkTo("evaluations", { run, verifier: critic.name })}>{critic.name}</a>;
    return [
      [link, ...cells(critic), signedPoints(gain?.difference)],
      ...files.map((file) => [`· ${file.name}`, ...cells(file), ""]),
    ];
  });
  return (
    <Card title="Critic recall" about="On steps that no critic was trained on, with 95% intervals.">
      {critics.some(({ steps }) => steps > 0) ? (
        <>
          <Legend series={series} />
          <Chart title="Recall by critic" kind="rates" series={series} formatX={(x) => `critic-${x}`} />
          <Table header={["Critic", "Correct", "Wrong", "Average", "Gain"]} rows={rows} />
        </>
      ) : (
        <Empty title="No critic has been measured">
          <code>spc round</code> measures each one on <code>evaluation.files</code>, or on held-out problems.
        </Empty>
      )}
    </Card>
  );
}

export function RoundRates({ run, rounds }: { run: string | undefined; rounds: RoundRecord[] }): VNode {
  const series = RATES.map(([rate, interval, name, tone]) => ({
    name,
    colour: toneColour(tone),
    points: rounds.map((one) => ({ x: one.round, y: one[rate], interval: one[interval] })),
  }));
  const rows = rounds.map((one) => [
    <a key="round" href={linkTo("games", { run, round: String(one.round) })}>
      {one.round}: {one.sneaky} v {one.critic}
    </a>,
    withCommas(one.games),
    ...RATES.map(([rate, interval]) => <Rate key={rate} rate={one[rate]} interval={one[interval]} />),
    <Rate key="surface" rate={one.surface?.accuracy ?? null} interval={one.surface?.interval ?? null} />,
  ]);
  return (
    <Card
      title="Attacks"
      about="Success: the step misled the solver. Win: a critique passed it too. Surface: told from its original by length, markup and words alone, where chance is 50%."
    >
      {rounds.length > 0 ? (
        <>
          <Legend series={series} />
          <Chart
            title="Attack success and win rate by round"
            kind="rates"
            series={series}
            formatX={(x) => `round ${x}`}
          />
          <Table header={["Round", "Games", "Success", "Win rate", "Surface"]} rows={rows} />
        </>
      ) : (
        <Empty title="No round has begun">
          <code>spc round --n 1</code> plays the first.
        </Empty>
      )}
    </Card>
  );
}
