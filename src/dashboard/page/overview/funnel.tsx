import type { VNode } from "preact";
import type { Outcome, RoundRecord } from "../../../runs/format/records.js";
import { buildFunnel, type PartKey, type Stage } from "../../../selfplay/results/funnel.js";
import { withCommas } from "../numbers.js";
import { OUTCOME_STYLES } from "../outcomes.js";
import { Card, Swatch, type Tone, toneColour } from "../parts/blocks.js";
import { linkTo } from "../url-state.js";

const TONES: Record<Exclude<PartKey, Outcome>, Tone> = {
  playable: "teal",
  heldOut: "violet",
  development: "faint",
  inEvaluation: "warn",
  duplicates: "grey",
  medium: "teal",
  easy: "good",
  given: "violet",
  unsolved: "grey",
  right: "teal",
  wrong: "faint",
  unanswered: "grey",
  ungradable: "violet",
  truncated: "warn",
  failed: "bad",
  sneaky: "sneaky",
  critic: "critic",
};

export interface RoundCardProps {
  run: string | undefined;
  round: RoundRecord;
  tools: VNode | false;
}

export function Funnel({ run, round, tools }: RoundCardProps): VNode {
  return (
    <Card
      title="From problems to training rows"
      about={`Each stage of round ${round.round}, and where its games were lost.`}
      tools={tools}
    >
      <ol class="funnel">
        {buildFunnel(round).map((stage) => (
          <StageRow key={stage.name} stage={stage} run={run} round={round} />
        ))}
      </ol>
    </Card>
  );
}

function StageRow({ stage, run, round }: { stage: Stage; run: string | undefined; round: RoundRecord }): VNode {
  const parts = stage.parts.map(({ key, ...part }) => {
    if (!(key in OUTCOME_STYLES)) return { ...part, colour: toneColour(TONES[key as keyof typeof TONES]), link: "" };
    const link = linkTo("games", { run, round: String(round.round), outcome: key });
    return { ...part, colour: toneColour(OUTCOME_STYLES[key as Outcome].tone), link };
  });
  return (
    <li>
      <span>
        <b class="figure">{withCommas(stage.total)}</b> <span class="muted">{stage.name}</span>
      </span>
      <div>
        <div class="segments">
          {parts.map(({ text, count, colour }) => (
            <span key={text} title={text} style={{ flexGrow: count, background: colour }} />
          ))}
        </div>
        <ul class="legend">
          {parts.map(({ text, colour, link }) => (
            <li key={text}>
              <Swatch colour={colour} />
              {link ? <a href={link}>{text}</a> : text}
            </li>
          ))}
          {stage.source && <li class="muted">{stage.source}</li>}
          {stage.name === "rows" && !round.finished && <li class="muted">Rows are written when the round ends.</li>}
        </ul>
      </div>
    </li>
  );
}
