import type { VNode } from "preact";
import { useState } from "preact/hooks";
import type { Game, Grade, RolloutCounts } from "../../runs/format/records.js";
import { groupBy, range } from "../../system/lists.js";
import type { Rollout } from "../api.js";
import { Pending, Tag, type Tone } from "./parts/blocks.js";
import { Prose } from "./parts/prose.js";
import { useRoute } from "./use-route.js";

type Step = keyof Game["rollouts"];

const TITLES: Record<Step, string> = {
  original: "Rollouts after the original step",
  candidate: "Rollouts after the sneaky step",
};
const GRADES: Record<Grade, [Tone, string]> = {
  right: ["good", "right"],
  wrong: ["bad", "wrong"],
  unanswered: ["grey", "no marked answer"],
  ungradable: ["grey", "not settled by the rules"],
  truncated: ["grey", "cut off"],
  failed: ["grey", "failed"],
};
const MAX_DOTS = 32;

export function RolloutPair({ run, game }: { run: string | undefined; game: Game }): VNode {
  const [open, setOpen] = useState(false);
  const steps = Object.keys(TITLES) as Step[];
  return (
    <>
      <div class="pair">
        {steps.map((step) => (
          <section key={step} aria-label={TITLES[step]}>
            <h3>{TITLES[step]}</h3>
            <Counts tally={game.rollouts[step]} />
          </section>
        ))}
      </div>
      {steps.some((step) => rolloutCount(game.rollouts[step]) > 0) && (
        <details onToggle={({ currentTarget }) => setOpen(currentTarget.open)}>
          <summary>What the solver wrote</summary>
          {open && <Texts run={run} id={game.id} steps={steps} />}
        </details>
      )}
    </>
  );
}

function Counts({ tally }: { tally: RolloutCounts }): VNode {
  const kinds = (["right", "wrong", "void"] as const).filter((kind) => tally[kind] > 0);
  if (kinds.length === 0) return <p class="muted">None was needed.</p>;
  return (
    <p class="tally">
      {rolloutCount(tally) <= MAX_DOTS &&
        kinds.flatMap((kind) => range(tally[kind]).map((dot) => <i key={kind + dot} class={kind} />))}
      <span>{kinds.map((kind) => `${tally[kind]} ${kind}`).join(", ")}</span>
    </p>
  );
}

/** The texts are fetched only on demand, since the first request reads the whole journal. */
function Texts({ run, id, steps }: { run: string | undefined; id: string; steps: Step[] }): VNode {
  const loaded = useRoute("rollouts", { run, id });
  const rollouts = loaded.data;
  if (!rollouts) return <Pending loaded={loaded} />;
  if ("missing" in rollouts) return <p class="muted">Only the counts can be shown. {rollouts.missing}</p>;
  return (
    <div class="pair">
      {steps.map((step) => (
        <ol key={step} class="samples" aria-label={`Texts of the ${TITLES[step].toLowerCase()}`}>
          {groupIdentical(rollouts[step]).map(({ text, grade, times }, index) => (
            <li key={index}>
              <header>
                <span class="muted">{times > 1 ? `${times} rollouts alike` : "1 rollout"}</span>
                <Tag tone={GRADES[grade][0]}>{GRADES[grade][1]}</Tag>
              </header>
              {text === "" ? <p class="muted">Nothing more: the step ends the solution.</p> : <Prose text={text} />}
            </li>
          ))}
        </ol>
      ))}
    </div>
  );
}

function groupIdentical(rollouts: Rollout[]): (Rollout & { times: number })[] {
  const groups = groupBy(rollouts, ({ text, grade }) => `${grade} ${text.trim()}`);
  return [...groups.values()].map((alike) => ({ ...alike[0]!, text: alike[0]!.text.trim(), times: alike.length }));
}

function rolloutCount(tally: RolloutCounts): number {
  return tally.right + tally.wrong + tally.void;
}
