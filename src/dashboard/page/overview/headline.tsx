import type { VNode } from "preact";
import type { RoundRecord } from "../../../runs/format/records.js";
import { dollars, percent, signedPoints } from "../../../system/format.js";
import { sum } from "../../../system/lists.js";
import type { Overview } from "../../api.js";
import { compact, withCommas } from "../numbers.js";

export function Headline({ overview }: { overview: Overview }): VNode {
  const round = overview.rounds.findLast(({ sneakyWinRate }) => sneakyWinRate !== null);
  const waiting = overview.rounds.some(({ games }) => games > 0) ? "No attack has been valid yet" : "No games yet";
  return (
    <>
      <div class="headline">
        <h1>{round ? describeStanding(round) : waiting}</h1>
        <p class="muted">
          {round ? describeWinRate(round) : "Who is winning shows here after the first valid attack."}
        </p>
      </div>
      <dl class="tiles">
        {buildTiles(overview, round).map(([name, value, aside]) => (
          <div key={name} class="card">
            <dt>{name}</dt>
            <dd class="figure">{value}</dd>
            <dd class="muted">{aside}</dd>
          </div>
        ))}
      </dl>
    </>
  );
}

/** A player leads only when the whole interval lies on its side of 50%. */
function describeStanding({ round, finished, sneaky, critic, sneakyWinInterval }: RoundRecord): string {
  const [low, high] = sneakyWinInterval ?? [0, 1];
  if (low <= 0.5 && high >= 0.5) return `${sneaky} and ${critic} ${finished ? "were" : "are"} level in round ${round}`;
  const [winner, loser] = low > 0.5 ? [sneaky, critic] : [critic, sneaky];
  return `${winner} ${finished ? "beat" : "leads"} ${loser} in round ${round}`;
}

function describeWinRate({ valid, sneakyWinRate, errorTypes }: RoundRecord): string {
  const [type, best] = Object.entries(errorTypes).toSorted(([, a], [, b]) => b.fooled - a.fooled)[0]!;
  const rate = `${percent(sneakyWinRate)} of the critiques of ${withCommas(valid)} valid attacks called the wrong step correct.`;
  return best.fooled === 0
    ? rate
    : `${rate} ${type[0]!.toUpperCase()}${type.slice(1)} errors won the most games: ${withCommas(best.fooled)} of their ${withCommas(best.valid)}.`;
}

function buildTiles(
  overview: Overview,
  round: RoundRecord | undefined,
): [name: string, value: string, aside: string][] {
  const { rounds, critics, bestCritic, spending } = overview;
  const best = critics.find(({ name }) => name === bestCritic);
  const gain = best?.changes.find(({ since }) => since === "critic-0");
  const { promptTokens, completionTokens, calls, dollars: cost } = spending.total;
  const when = round ? `in round ${round.round}` : "no valid attack yet";
  return [
    [
      "Best average recall",
      percent(best?.average),
      best ? `${best.name}${gain ? `, ${signedPoints(gain.difference)} points` : ""}` : "not measured yet",
    ],
    ["Sneaky win rate", percent(round?.sneakyWinRate), when],
    ["Attack success", percent(round?.attackSuccessRate), when],
    [
      "Games",
      withCommas(sum(rounds.map(({ games }) => games))),
      `${withCommas(sum(rounds.map(({ valid }) => valid)))} valid attacks`,
    ],
    [
      "Tokens",
      compact(promptTokens + completionTokens),
      `${cost === null ? "" : `${dollars(cost)}, `}${withCommas(calls)} calls`,
    ],
  ];
}
