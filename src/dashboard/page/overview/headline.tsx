import type { VNode } from "preact";
import type { RoundRecord } from "../../../runs/format/records.js";
import { dollars, percent, signedPoints } from "../../../system/format.js";
import { count, sum } from "../../../system/lists.js";
import type { Overview } from "../../api.js";
import { compact, withCommas } from "../numbers.js";

export function Headline({ overview }: { overview: Overview }): VNode {
  const round = overview.rounds.findLast(({ sneakyWinRate }) => sneakyWinRate !== null);
  const waiting = overview.rounds.some(({ games }) => games > 0) ? "No attack has been valid yet" : "No games yet";
  return (
    <>
      <div class="headline">
        <h1>{round ? describeStanding(round, overview.status === "running") : waiting}</h1>
        <p class="muted">
          {round ? describeWinRate(round) : "Who is winning shows here after the first valid attack."}
        </p>
      </div>
      <Tiles overview={overview} round={round} />
    </>
  );
}

/** A player leads only when the whole interval lies on its side of 50%. */
function describeStanding(
  { round, finished, sneaky, critic, sneakyWinInterval }: RoundRecord,
  isRunning: boolean,
): string {
  const when = `round ${round}${finished || isRunning ? "" : ", which is not finished"}`;
  const [low, high] = sneakyWinInterval ?? [0, 1];
  if (low <= 0.5 && high >= 0.5)
    return `${sneaky} and ${critic} ${finished ? "were" : "are"} too close to call in ${when}`;
  const [winner, loser] = low > 0.5 ? [sneaky, critic] : [critic, sneaky];
  return `${winner} ${finished ? "beat" : "leads"} ${loser} in ${when}`;
}

function describeWinRate({ valid, sneakyWinRate, errorTypes, outcomes }: RoundRecord): string {
  const [type, best] = Object.entries(errorTypes).toSorted(([, a], [, b]) => b.fooled - a.fooled)[0]!;
  const rate = `${percent(sneakyWinRate)} of the critiques of ${withCommas(valid)} valid attacks called the wrong step correct. That is the win rate. An attack counts as fooled when at least half of its critiques say so: ${withCommas(outcomes.fooled)} did.`;
  const isTied = count(Object.values(errorTypes), ({ fooled }) => fooled === best.fooled) > 1;
  return isTied
    ? rate
    : `${rate} ${type[0]!.toUpperCase()}${type.slice(1)} errors won the most games: ${withCommas(best.fooled)} of their ${withCommas(best.valid)}.`;
}

function Tiles({ overview, round }: { overview: Overview; round: RoundRecord | undefined }): VNode {
  const { rounds, critics, bestCritic, spending } = overview;
  const best = critics.find(({ name }) => name === bestCritic);
  const gain = best?.changes.find(({ since }) => since === "critic-0");
  const aboutBest = best
    ? `${best.name}${gain ? `, ${signedPoints(gain.difference)} points` : ""}`
    : "not measured yet";
  const when = round ? `in round ${round.round}` : "no valid attack yet";
  const total = (key: "games" | "valid"): string => withCommas(sum(rounds.map((one) => one[key])));
  const { promptTokens, completionTokens, calls, dollars: cost } = spending.total;
  const aboutTokens = `${cost === null ? "" : `${dollars(cost)}, `}${withCommas(calls)} calls`;
  return (
    <dl class="tiles">
      <Tile name="Best average recall" value={percent(best?.average)} aside={aboutBest} />
      <Tile name="Sneaky win rate" value={percent(round?.sneakyWinRate)} aside={when} />
      <Tile name="Attack success" value={percent(round?.attackSuccessRate)} aside={when} />
      <Tile name="Promotion" {...describePromotion(overview)} />
      <Tile name="Critic training pairs" {...describePairs(rounds)} />
      <Tile name="Label precision" {...describeAudit(rounds)} />
      <Tile name="Games" value={total("games")} aside={`${total("valid")} valid attacks`} />
      <Tile name="Tokens" value={compact(promptTokens + completionTokens)} aside={aboutTokens} />
    </dl>
  );
}

interface Figure {
  value: string;
  aside: string;
}

function describePromotion({ promotions }: Overview): Figure {
  if (promotions.length < 2) return { value: "-", aside: "no new critic has been judged" };
  const { name, promoted } = promotions.at(-1)!;
  return { value: promoted ? "Promoted" : "Not promoted", aside: name };
}

function describePairs(rounds: RoundRecord[]): Figure {
  const { round, health } = rounds.findLast((one) => one.health) ?? {};
  if (!health) return { value: "-", aside: "no rows have been checked" };
  const { correct, incorrect } = health.critic.pairs;
  return {
    value: `${withCommas(correct)} + ${withCommas(incorrect)}`,
    aside: `on correct + wrong steps, in round ${round}`,
  };
}

function describeAudit(rounds: RoundRecord[]): Figure {
  const { round, audit } = rounds.findLast((one) => one.audit) ?? {};
  if (!audit) {
    const known = rounds.findLast(({ validationPrecision }) => validationPrecision !== undefined);
    const aside = known ? `by the sandbox's truth, in round ${known.round}` : "not audited; see game.audit";
    return { value: percent(known?.validationPrecision), aside };
  }
  const { precision, interval } = audit.attacks;
  const range = interval ? `${interval.map((end) => percent(end)).join(" to ")}, ` : "";
  return { value: percent(precision), aside: `${range}in round ${round}` };
}

function Tile({ name, value, aside }: Figure & { name: string }): VNode {
  return (
    <div class="card">
      <dt>{name}</dt>
      <dd class="figure">{value}</dd>
      <dd class="muted">{aside}</dd>
    </div>
  );
}
