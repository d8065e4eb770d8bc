import type { VNode } from "preact";
import { duration } from "../../../system/format.js";
import type { Overview } from "../../api.js";
import { withCommas } from "../numbers.js";

export function Progress({ overview: { live, activity, rounds } }: { overview: Overview }): VNode | null {
  const open = rounds.find(({ finished }) => !finished);
  if (!live)
    return open ? (
      <p class="notice warning">
        Round {open.round} is not finished, and no process is running it. <code>spc round --n {open.round}</code>{" "}
        resumes it.
      </p>
    ) : null;
  const left = activity?.secondsLeft == null ? "" : ` · about ${duration(activity.secondsLeft)} left`;
  const quotas = Object.entries(open?.quotas ?? {}).filter(([, { wanted }]) => wanted > 0);
  const foundSoFar = quotas.map(
    ([name, { found, wanted }]) => `${withCommas(Math.min(found, wanted))} of ${withCommas(wanted)} ${name}`,
  );
  return (
    <section class="card progress" aria-label="Progress">
      <header>
        <h2>{activity?.title ?? "Running"}</h2>
        {activity && (
          <span>{`${withCommas(activity.done)} of ${withCommas(activity.total)} ${activity.unit}${left}`}</span>
        )}
      </header>
      {activity && <progress aria-label={activity.title} value={activity.done} max={activity.total} />}
      {quotas.length > 0 && <p class="muted">Found so far: {foundSoFar.join(" · ")}</p>}
    </section>
  );
}
