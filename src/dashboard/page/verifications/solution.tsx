import type { VNode } from "preact";
import { escapeControls } from "../../../system/format.js";
import type { Judgment } from "../../../verifiers/assessment.js";
import type { SolutionResult, VerifiedSolution } from "../../api.js";
import { classifySolution } from "../../solutions.js";
import { significant } from "../numbers.js";
import { Pending, type Status, Tag, toneColour } from "../parts/blocks.js";
import { DetailHeader } from "../parts/list-with-detail.js";
import { Problem } from "../parts/problem.js";
import { Answer, Prose } from "../parts/prose.js";
import type { UrlState } from "../url-state.js";
import { useRoute } from "../use-route.js";
import { ErrorTree } from "./error-tree.js";
import { Premises, Rubric, Scores } from "./solution-judgment.js";

export const RESULTS: Record<SolutionResult, Status> = {
  empty: { tone: "warn", name: "has no steps" },
  error: { tone: "bad", name: "has an error" },
  clean: { tone: "good", name: "no error found" },
  unjudged: { tone: "warn", name: "lacks a verdict" },
};

const LABELS: Record<Judgment["verdict"] | "neutral", Status> = {
  correct: { tone: "good", name: "correct" },
  neutral: { tone: "grey", name: "neutral" },
  incorrect: { tone: "bad", name: "incorrect" },
  unparsable: { tone: "warn", name: "no verdict in the reply" },
  failed: { tone: "warn", name: "the call failed" },
};

export function SolutionDetail({ url, id }: { url: UrlState; id: string }): VNode {
  const { run, file } = url.query;
  const loaded = useRoute("solution", { run, file, id });
  const solution = loaded.data;
  if (!solution) return <Pending loaded={loaded} />;
  const { record, verifier, problem, images, answer, assumedAnswer, steps, firstError, critique, rubric, chains } =
    solution;
  return (
    <>
      <DetailHeader url={url} title={`Solution ${id}`} status={RESULTS[classifySolution(solution)]} />
      <p class="muted">
        {escapeControls(verifier)} on record {escapeControls(record)}
        {solution.file && ` of ${escapeControls(solution.file)}`}.
        {firstError >= 0 && ` The first error is in step ${firstError + 1} of ${steps.length}.`}
      </p>
      <Scores solution={solution} />
      <Problem run={run} text={problem} images={images} />
      {answer !== undefined && <Answer answer={answer} />}
      {assumedAnswer !== undefined && (
        <Answer label="The solver's most frequent answer, taken as right" answer={assumedAnswer} />
      )}
      {rubric && <Rubric rubric={rubric} />}
      {chains && chains.length > 0 && <ErrorTree chains={chains} solution={solution} />}
      <h3>Steps</h3>
      <ol class="steps">
        {steps.map((step, index) => (
          <li key={index} id={`step-${index}`}>
            <Prose text={step} />
            <StepVerdict solution={solution} index={index} />
          </li>
        ))}
      </ol>
      {critique && <h3>Critique of the whole solution</h3>}
      {critique && <Prose text={critique} />}
    </>
  );
}

function StepVerdict({ solution, index }: { solution: VerifiedSolution; index: number }): VNode {
  const judgment = solution.judgments[index];
  if (!judgment) return <p class="muted">Not judged</p>;
  const { verdict, score, contribution, premises = [], critique } = judgment;
  const { tone, name } = LABELS[solution.labels[index] ?? verdict];
  const figures = Object.entries({ score, contribution }).flatMap(([what, value]) =>
    typeof value === "number" ? `${what} ${significant(value, 3)}` : [],
  );
  return (
    <div class="verdict" style={{ "--tone": toneColour(tone) }}>
      <header>
        <Tag tone={tone}>{name}</Tag>
        <span class="muted">{figures.join(" · ")}</span>
      </header>
      {premises.length > 0 && <Premises premises={premises} />}
      {critique && <Prose text={critique} />}
    </div>
  );
}
