import type { VNode } from "preact";
import { describeEnding } from "../../../runs/log/text.js";
import { duration, escapeControls } from "../../../system/format.js";
import type { Overview } from "../../api.js";
import { withCommas } from "../numbers.js";
import { snapshot } from "../use-route.js";

/** A report cannot follow a run, so it only says that the run had not ended. */
export function Progress({ overview }: { overview: Overview }): VNode | null {
  const { status, activity, rounds } = overview;
  if (status !== "running") return null;
  if (snapshot) return <p class="notice warning">This run was still running when the report was written.</p>;
  const open = rounds.find(({ finished }) => !finished);
  const left = activity?.secondsLeft == null ? "" : ` · about ${duration(activity.secondsLeft)} left`;
  const quotas = Object.entries(open?.quotas ?? {}).filter(([, { wanted }]) => wanted > 0);
  const foundSoFar = quotas.map(
    ([name, { found, wanted }]) => `${withCommas(Math.min(found, wanted))} of ${withCommas(wanted)} ${name}`,
  );
  return (
    <section class="card progress" aria-label="Progress">
      <header>
        <h2>{activity?.title ?? "Running"}</h2>
        {activity && activity.total > 0 && (
          <span>{`${withCommas(activity.done)} of ${withCommas(activity.total)} ${activity.unit}${left}`}</span>
        )}
      </header>
      {activity && activity.total > 0 && (
        <progress aria-label={activity.title} value={activity.done} max={activity.total} />
      )}
      {quotas.length > 0 && <p class="muted">Found so far: {foundSoFar.join(" · ")}</p>}
    </section>
  );
}

export function Ending({ overview }: { overview: Overview }): VNode | null {
  const ending = describeEnding(overview);
  if (!ending) return null;
  const { cause = "", resumeCommand } = overview;
  return (
    <section class="notice warning ending" aria-label="How the run ended">
      <h2>{ending.title}</h2>
      <p>{escapeControls(cause)}</p>
      {resumeCommand && (
        <p>
          {ending.advice} <code>{escapeControls(resumeCommand)}</code>
        </p>
      )}
    </section>
  );
}
