import type { VNode } from "preact";
import type { PairingProbe, RoundRecord } from "../../../runs/format/records.js";
import { withCommas } from "../numbers.js";
import { Card, Rate } from "../parts/blocks.js";
import { linkTo } from "../url-state.js";

/** `round` is set for a match that was played, and not just probed. */
type Match = PairingProbe["matches"][number] & { round?: number };

export function Matrix({ run, rounds }: { run: string | undefined; rounds: RoundRecord[] }): VNode {
  const played = rounds.map(({ round, sneaky, critic, valid, sneakyWinRate, sneakyWinInterval }): Match => {
    return { round, sneaky, critic, steps: valid, winRate: sneakyWinRate, interval: sneakyWinInterval };
  });
  const matches: Match[] = [...rounds.flatMap(({ probe }) => probe?.matches ?? []), ...played];
  // Round n could have paired any two of the n generations before it.
  const checkpointNames = (side: string): string[] => rounds.map((_, index) => `${side}-${index}`);
  const latestMatch = (sneaky: string, critic: string): Match | undefined =>
    matches.findLast((match) => match.sneaky === sneaky && match.critic === critic && match.winRate !== null);
  return (
    <Card
      title="Generator against critic"
      about="The generator's win rate: orange where it is ahead, blue where the critic is."
    >
      <div class="scroller">
        <table class="matrix">
          <thead>
            <tr>
              <td />
              {checkpointNames("critic").map((critic) => (
                <th key={critic} scope="col">
                  {critic}
                </th>
              ))}
            </tr>
          </thead>
          <tbody>
            {checkpointNames("sneaky").map((sneaky) => (
              <tr key={sneaky}>
                <th scope="row">{sneaky}</th>
                {checkpointNames("critic").map((critic) => (
                  <Cell key={critic} run={run} match={latestMatch(sneaky, critic)} />
                ))}
              </tr>
            ))}
          </tbody>
        </table>
      </div>
      {rounds.length > 1 && !rounds.some(({ probe }) => probe) && (
        <p class="muted footnote">
          With <code>pairing: balanced</code>, every pair is probed.
        </p>
      )}
    </Card>
  );
}

function Cell({ run, match }: { run: string | undefined; match: Match | undefined }): VNode {
  if (!match) return <td class="unplayed">not played</td>;
  const { round, steps, winRate, interval } = match;
  const lead = winRate! - 0.5;
  const background = `color-mix(in srgb, var(--${lead > 0 ? "sneaky" : "critic"}) ${8 + 60 * Math.abs(lead)}%, transparent)`;
  return (
    <td style={{ background }}>
      <b>
        <Rate rate={winRate} interval={interval} />
      </b>
      {round ? (
        <a href={linkTo("games", { run, round: String(round), outcome: "fooled|caught" })}>round {round}</a>
      ) : (
        <small>probe of {withCommas(steps)}</small>
      )}
    </td>
  );
}
