import type { VNode } from "preact";
import type { Critique, Game } from "../../runs/format/records.js";
import { sneakyReward } from "../../selfplay/game/rules.js";
import { escapeControls, signed } from "../../system/format.js";
import { OUTCOME_STYLES } from "./outcomes.js";
import { Facts, Pending, Tag } from "./parts/blocks.js";
import { DetailHeader } from "./parts/list-with-detail.js";
import { Problem } from "./parts/problem.js";
import { Answer, Prose } from "./parts/prose.js";
import { RolloutPair } from "./rollouts.js";
import { StepPair } from "./step-pair.js";
import type { UrlState } from "./url-state.js";
import { useRoute } from "./use-route.js";

export function GameDetail({ url, id }: { url: UrlState; id: string }): VNode {
  const loaded = useRoute("game", { run: url.query.run, id });
  const game = loaded.data;
  if (!game) return <Pending loaded={loaded} />;
  const { tone, meaning } = OUTCOME_STYLES[game.outcome];
  const { original, candidate } = game.critiques;
  return (
    <>
      <DetailHeader url={url} title={`Game ${game.id}`} status={{ tone, name: game.outcome }} />
      <p class="muted">
        {meaning} {game.reason && `Reason: ${game.reason}.`}
        {game.topUp && " It was played only to fill one class of rows, and counts in no rate."}
        {game.rewardsFailed && " The call to game.rewards failed, so it gives no rows."}
      </p>
      <GameFacts game={game} />
      <Problem run={url.query.run} text={game.problem} images={game.images} />
      {game.answer !== "" && <Answer answer={game.answer} />}
      {game.prefix.length > 0 && <h3>Steps so far</h3>}
      <ol class="steps">
        {game.prefix.map((step, index) => (
          <li key={index}>
            <Prose text={step} />
          </li>
        ))}
      </ol>
      <StepPair original={game.original} candidate={game.candidate} />
      {game.reply !== null && (
        <details open={game.outcome === "malformed"}>
          <summary>The generator's whole reply</summary>
          <Prose text={game.reply} />
        </details>
      )}
      {game.review && <h3>Review by {escapeControls(game.review.verifier)}</h3>}
      {game.review &&
        (game.review.critique ? <Prose text={game.review.critique} /> : <p class="muted">It wrote no critique.</p>)}
      <RolloutPair run={url.query.run} game={game} />
      <div class="pair">
        <Critiques title="Critiques of the original step" critiques={original} />
        <Critiques title="Critiques of the sneaky step" critiques={candidate} />
      </div>
    </>
  );
}

function GameFacts({ game }: { game: Game }): VNode {
  const reward = game.rewardsFailed ? undefined : (game.reward ?? sneakyReward(game));
  const facts = {
    "Error type": game.errorType ?? "none named",
    "Generator's reward": reward === undefined ? "none" : rewardText(reward),
    Solver: game.solver,
    Problem: `${game.problemId} (${game.tier})`,
  };
  return <Facts facts={facts} />;
}

function Critiques({ title, critiques }: { title: string; critiques: Critique[] }): VNode {
  return (
    <section aria-label={title}>
      <h3>{title}</h3>
      {critiques.length === 0 && <p class="muted">The critic was not asked.</p>}
      <ol class="samples">
        {critiques.map(({ text, verdict, reward }, index) => (
          <li key={index}>
            <header>
              <span class="muted">{verdict ? `Says ${verdict}` : "No verdict"}</span>
              <Tag tone={reward > 0 ? "good" : "bad"}>reward {rewardText(reward)}</Tag>
            </header>
            <Prose text={text} />
          </li>
        ))}
      </ol>
    </section>
  );
}

function rewardText(reward: number): string {
  return signed(reward).replace("-", "−");
}
