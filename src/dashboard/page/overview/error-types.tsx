import type { VNode } from "preact";
import { percent } from "../../../system/format.js";
import type { Overview } from "../../api.js";
import { withCommas } from "../numbers.js";
import { Card, Empty } from "../parts/blocks.js";
import { linkTo } from "../url-state.js";
import type { RoundCardProps } from "./funnel.js";

type ErrorTypesProps = RoundCardProps & { types: Overview["fooling"][number] };

export function ErrorTypes({ run, round: { round, critic, topUps }, types, tools }: ErrorTypesProps): VNode {
  const sorted = types.toSorted((a, b) => b.fooled / b.valid - a.fooled / a.valid);
  // Top-up games count in no rate.
  const topUp = topUps > 0 ? "no" : undefined;
  return (
    <Card title="What fools the critic" about={`Valid attacks that got past ${critic}, by error type.`} tools={tools}>
      {sorted.length === 0 && (
        <Empty title="No valid attack in this round">The funnel shows where its games were lost.</Empty>
      )}
      <ul class="bars">
        {sorted.map(({ type, valid, fooled, interval }) => (
          <li key={type}>
            <a href={linkTo("games", { run, round: String(round), errorType: type, outcome: "fooled", topUp })}>
              {type}
            </a>
            <span class="track" title={percent(fooled / valid, interval)}>
              <span class="fill" style={{ width: percent(fooled / valid) }} />
              {interval && (
                <span
                  class="whisker"
                  style={{ left: percent(interval[0]), width: percent(interval[1] - interval[0]) }}
                />
              )}
            </span>
            <span class="number">{percent(fooled / valid)}</span>
            <span class="number muted">
              {withCommas(fooled)} of {withCommas(valid)}
            </span>
          </li>
        ))}
      </ul>
    </Card>
  );
}
