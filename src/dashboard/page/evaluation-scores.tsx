import type { VNode } from "preact";
import { camelToWords, escapeControls, percent } from "../../system/format.js";
import type { EvaluationScores, Query } from "../api.js";
import { withCommas } from "./numbers.js";
import { Card, Table } from "./parts/blocks.js";
import { useRoute } from "./use-route.js";

export function ScoreTables({ run, verifier }: Query): VNode {
  const { data = [] } = useRoute("scores", { run, verifier });
  return (
    <>
      {data.map((scores) => (
        <ScoreTable key={scores.protocol} {...scores} />
      ))}
    </>
  );
}

function ScoreTable({ protocol, unit, shown, rows }: EvaluationScores): VNode {
  const header = ["verifier", "cases", ...shown.map(camelToWords), "missed errors", "false alarms", "no verdict"];
  const cells = rows.map(({ name, cases, metrics, missed, alarm, unjudged }) => [
    escapeControls(name),
    withCommas(cases),
    ...shown.map((metric) => percent(metrics[metric])),
    ...[missed, alarm, unjudged].map(withCommas),
  ]);
  const note = unit === "steps" && protocol !== "step" ? " The filters below count solutions." : "";
  const about = `Protocol: ${protocol}. Recalls, missed errors and false alarms count ${unit}.${note}`;
  return (
    <Card title="Scores" about={about}>
      <Table header={header} rows={cells} />
    </Card>
  );
}
