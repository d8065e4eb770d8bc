import type { VNode } from "preact";
import { percent } from "../../../cli/text.js";
import { sum } from "../../../math/lists.js";
import type { RoundRecord } from "../../../runs/records.js";
import { whole } from "../numbers.js";
import { OUTCOME_STYLES } from "../outcomes.js";
import { Card, colourOf, Swatch, type Tone } from "../parts/blocks.js";
import { linkTo } from "../place.js";

type Part = [name: string, count: number, tone: Tone, link?: string];

interface Stage {
  name: string;
  parts: Part[];
  aside?: string;
}

export function Funnel({
  run,
  round,
  tools,
}: {
  run: string | undefined;
  round: RoundRecord;
  tools: VNode | false;
}): VNode {
  const precision = round.validationPrecision;
  return (
    <Card
      title="From problems to training rows"
      about={`Each stage of round ${round.round}, and where its games were lost.`}
      tools={tools}
    >
      <ol class="funnel">
        {stagesOf(run, round).map((stage) => (
          <StageRow key={stage.name} {...stage} />
        ))}
      </ol>
      {precision !== undefined && (
        <p class="muted footnote">
          By the sandbox's truth, {percent(precision)} of the valid attacks turn a right step into a wrong one.
        </p>
      )}
    </Card>
  );
}

function StageRow({ name, parts, aside }: Stage): VNode {
  const present = parts.filter(([, count]) => count > 0);
  return (
    <li>
      <span>
        <b class="figure">{whole(sum(parts.map(([, count]) => count)))}</b> <span class="muted">{name}</span>
      </span>
      <div>
        <div class="segments">
          {present.map(([part, count, tone]) => (
            <span
              key={part}
              title={`${whole(count)} ${part}`}
              style={{ flexGrow: count, background: colourOf(tone) }}
            />
          ))}
        </div>
        <ul class="legend">
          {present.map(([part, count, tone, link]) => (
            <li key={part}>
              <Swatch colour={colourOf(tone)} />
              {link ? <a href={link}>{`${whole(count)} ${part}`}</a> : `${whole(count)} ${part}`}
            </li>
          ))}
          {aside && <li class="muted">{aside}</li>}
        </ul>
      </div>
    </li>
  );
}

function stagesOf(run: string | undefined, { round, finished, funnel, outcomes, reasons, rows }: RoundRecord): Stage[] {
  const { problems, surveys, solutions } = funnel;
  const games = Object.entries(OUTCOME_STYLES).map(([outcome, { tone }]): Part => {
    const link = linkTo("games", { run, round: String(round), outcome });
    return [outcome, outcomes[outcome as keyof typeof outcomes], tone, link];
  });
  const causes = Object.entries(reasons).map(([reason, count]) => `${whole(count)} ${reason}`);
  return [
    {
      name: "problems",
      parts: [
        ["playable", problems.playable, "teal"],
        ["held out", problems.heldOut, "violet"],
        ["in the evaluation files", problems.inEvaluation, "warn"],
        ["duplicates", problems.duplicates, "grey"],
      ],
    },
    {
      name: "tried",
      parts: [
        ["medium", surveys.medium, "teal"],
        ["easy", surveys.easy - surveys.heldBack, "good"],
        ["with their own solution", surveys.given, "violet"],
        ["easy, held back by game.easyShare", surveys.heldBack, "faint"],
        ["unsolved", surveys.unsolved, "grey"],
      ],
    },
    {
      name: "solutions",
      parts: [
        ["right", solutions.right, "teal"],
        ["wrong", solutions.wrong, "faint"],
        ["without a marked answer", solutions.unanswered, "grey"],
        ["ungradable", solutions.ungradable, "violet"],
        ["cut off", solutions.truncated, "warn"],
        ["failed", solutions.failed, "bad"],
      ],
    },
    { name: "games", parts: games, aside: causes.length > 0 ? `Malformed or undecided: ${causes.join(", ")}` : "" },
    {
      name: "rows",
      parts: [
        ["for the generator", rows.sneaky, "sneaky"],
        ["for the critic", rows.critic, "critic"],
      ],
      aside: finished ? "" : "Rows are written when the round ends.",
    },
  ];
}
