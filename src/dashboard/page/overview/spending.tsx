import type { ComponentChildren, VNode } from "preact";
import type { Spending as Totals } from "../../../runs/log/spending.js";
import { GPU_HOURS_HEADER, gpuHoursRows, reusedText } from "../../../runs/log/text.js";
import { dollars } from "../../../system/format.js";
import type { Overview } from "../../api.js";
import { withCommas } from "../numbers.js";
import { Card, Empty, Table } from "../parts/blocks.js";

const COLUMNS = ["Calls", "Prompt", "Generated", "Cost"];

export function Spending({
  spending: { total, roles, purposes },
  reused,
}: Pick<Overview, "spending" | "reused">): VNode {
  const about =
    total.dollars === null ? "A model with a price in the config shows its cost here." : "At the config's prices.";
  const byRole = [...roles.map((one) => [one.role, ...spendingCells(one)]), ["all", ...spendingCells(total)].map(bold)];
  return (
    <Card title="Tokens and cost" about={reused ? `${about} ${reusedText(reused)}` : about}>
      {total.calls === 0 ? (
        <Empty title="No model has been called yet" />
      ) : (
        <div class="columns apart">
          <Table header={["Role", ...COLUMNS]} rows={byRole} />
          <Table header={["Purpose", ...COLUMNS]} rows={purposes.map((one) => [one.purpose, ...spendingCells(one)])} />
        </div>
      )}
    </Card>
  );
}

export function GpuHours({ hours }: { hours: NonNullable<Overview["gpuHours"]> }): VNode {
  return (
    <Card
      title="GPU hours"
      about="A server is idle while it has no request. A model's roles share its hours by their tokens."
    >
      <Table
        header={GPU_HOURS_HEADER.map((name) => name[0]!.toUpperCase() + name.slice(1))}
        rows={gpuHoursRows(hours)}
      />
    </Card>
  );
}

function spendingCells({ calls, promptTokens, completionTokens, dollars: cost }: Totals): string[] {
  return [withCommas(calls), withCommas(promptTokens), withCommas(completionTokens), dollars(cost)];
}

function bold(text: string): ComponentChildren {
  return <b>{text}</b>;
}
