import type { VNode } from "preact";
import {
  type CaptionedTable,
  generatorTable,
  promotionTable,
  roundFindings,
} from "../../../selfplay/results/findings.js";
import type { Overview } from "../../api.js";
import { Card, Empty, Table } from "../parts/blocks.js";
import type { RoundCardProps } from "./funnel.js";

export function RoundFindings({ round, tools }: Omit<RoundCardProps, "run">): VNode {
  const findings = roundFindings(round);
  return (
    <Card title="Rows and labels" about={`What the checks of round ${round.round} found.`} tools={tools}>
      {findings.length === 0 ? (
        <Empty title="Nothing has been checked yet" />
      ) : (
        <dl class="findings">
          {findings.map(([check, text]) => (
            <div key={check}>
              <dt class="muted">{check}</dt>
              <dd>{text}</dd>
            </div>
          ))}
        </dl>
      )}
    </Card>
  );
}

export function Assessments({ promotions, generators }: Pick<Overview, "promotions" | "generators">): VNode | null {
  if (promotions.length + generators.length === 0) return null;
  return (
    <div class="columns">
      {promotions.length > 0 && <TableCard title="Promotion" textColumns={2} {...promotionTable(promotions)} />}
      {generators.length > 0 && <TableCard title="Generators on unseen problems" {...generatorTable(generators)} />}
    </div>
  );
}

function TableCard({ title, caption, ...table }: CaptionedTable & { title: string; textColumns?: number }): VNode {
  return (
    <Card title={title} about={caption}>
      <Table {...table} />
    </Card>
  );
}
