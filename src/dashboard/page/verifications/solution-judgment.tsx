// A verifier's findings besides its step labels. Each is shown only if the verifier gave it.
import type { VNode } from "preact";
import { percent } from "../../../system/format.js";
import { count } from "../../../system/lists.js";
import type { Judgment, SolutionJudgment } from "../../../verifiers/assessment.js";
import type { VerifiedSolution } from "../../api.js";
import { significant } from "../numbers.js";
import { Facts, Tag } from "../parts/blocks.js";
import { Prose } from "../parts/prose.js";

export function Scores({ solution }: { solution: VerifiedSolution }): VNode | null {
  const figure = (value: number | null): string => (value === null ? "none" : significant(value, 3));
  const ofTen = (value: number): string => `${figure(value)} of 10`;
  const either =
    (yes: string, no: string) =>
    (value: boolean): string =>
      value ? yes : no;
  const facts = [
    fact("Reward", solution.reward, figure),
    fact("Advantage", solution.advantage, figure),
    fact("Final answer", solution.correct ?? solution.outcome, either("right", "wrong")),
    fact("Final answer, by the verifier", solution.outcome, either("right", "wrong")),
    fact("Process", solution.process, either("sound", "flawed")),
    fact("Perfect", solution.perfect, either("yes", "no")),
    fact("Trials that accept it", solution.consensus, percent),
    fact("Grade", solution.grade, ofTen),
    fact("Holistic score", solution.holistic, ofTen),
    fact("Solve rate before any step", solution.solveRate, percent),
    fact("Visual reliability", solution.reliability, figure),
    fact("Answer follows from the steps", solution.consistent, either("yes", "no")),
  ].flat();
  return facts.length > 0 ? <Facts facts={Object.fromEntries(facts)} /> : null;
}

function fact<T>(name: string, value: T | undefined, format: (value: T) => string): [string, string][] {
  return value === undefined ? [] : [[name, format(value)]];
}

export function Rubric({ rubric }: { rubric: NonNullable<SolutionJudgment["rubric"]> }): VNode {
  return (
    <>
      <h3>Rubric{rubric.length > 0 && `: ${count(rubric, ({ met }) => met === true)} of ${rubric.length} met`}</h3>
      {rubric.length === 0 && <p class="muted">This problem has none.</p>}
      <ul class="checklist" aria-label="Rubric">
        {rubric.map(({ criterion, met }, index) => (
          <li key={index}>
            {met === null ? (
              <Tag tone="warn">no verdict</Tag>
            ) : (
              <Tag tone={met ? "good" : "bad"}>{met ? "met" : "not met"}</Tag>
            )}
            <Prose text={criterion} />
          </li>
        ))}
      </ul>
    </>
  );
}

export function Premises({ premises }: { premises: NonNullable<Judgment["premises"]> }): VNode {
  return (
    <ul class="checklist" aria-label="What the step takes from the image">
      {premises.map(({ claim, support }, index) => (
        <li key={index}>
          <Tag tone={support >= 0.5 ? "teal" : "sneaky"}>support {significant(support, 2)}</Tag>
          <Prose text={claim} />
        </li>
      ))}
    </ul>
  );
}
