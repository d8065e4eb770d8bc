import type { KindSettings } from "../../../config/verifiers.js";
import { loadTemplate, type VerifierContext } from "../../context.js";
import type { BuiltinVerifier } from "../../distilling.js";
import { createJudge, promptValues, stepValues, unassessed, voteOnStep } from "../../judging.js";
import { memoizeByProblem } from "../../per-problem.js";
import { RIGHT_OR_WRONG, readTag } from "../../read-reply.js";
import { SolutionScorer } from "../../scoring/solution-scorer.js";
import {
  type Assessment,
  type Attempt,
  createStepLimiter,
  type Judgment,
  type Scope,
  stepByStep,
  type Verifier,
} from "../../verifier.js";
import { claimSupport, type Fact, gated, UNKNOWN, visualReliability } from "./formulas.js";
import { readClaims, readFacts } from "./read-facts.js";
import { createViewer, distillViewer } from "./viewer.js";

/**
 * EVPV: what the steps take from the image is checked against facts read from it, and unsupported claims pull their scores
 * towards a half. `base` scores the steps. Without one the judge does, and is shown the facts.
 */
export async function premiseVerifier(
  settings: KindSettings<"premise">,
  context: VerifierContext,
  base?: Verifier,
): Promise<BuiltinVerifier> {
  const prompts = {
    constraints: await loadTemplate("constraints", settings.prompts.constraints, "premise-constraints"),
    checklist: await loadTemplate("labels", settings.prompts.checklist, "premise-checklist"),
    step: await loadTemplate("premise", settings.prompts.step, "premise-step"),
  };
  const claimReader = createJudge(settings, context);
  const stepJudge = createJudge(settings, context, settings.samples);
  const limit = createStepLimiter(stepJudge.slots);
  const viewer = createViewer(settings, context);
  const readImageFacts = memoizeByProblem(
    (question) => viewer.ask({ messages: prompts.constraints(question) }, readFacts),
    ({ status }) => status === "failed",
  );

  function scoreSteps(attempt: Attempt, scope: Scope, facts: Fact[]): Promise<Judgment[]> {
    if (base) return base.judge(attempt, scope);
    const listed = facts.map((fact) => JSON.stringify(fact)).join("\n") || "(none)";
    return stepByStep(attempt, scope, (index) =>
      limit(async () => {
        const messages = prompts.step({ ...stepValues(attempt, index), facts: listed });
        const read = (reply: string) => readTag(reply, "answer", RIGHT_OR_WRONG);
        return voteOnStep(await stepJudge.askSeveral({ messages }, read, settings.samples));
      }),
    );
  }

  async function assessSteps(attempt: Attempt, scope: Scope): Promise<Assessment> {
    if (!attempt.images?.length) return { steps: await scoreSteps(attempt, scope, []) };
    const { from = 0 } = scope;
    // The checklist is what the solution says that it saw, so its writer is not shown the image.
    const messages = prompts.checklist(promptValues({ ...attempt, images: undefined, answer: undefined }));
    const [facts, claims] = await Promise.all([
      readImageFacts({ problem: attempt.problem, images: attempt.images }),
      claimReader.ask({ messages }, (reply) => readClaims(reply, attempt.steps.length)),
    ]);
    const judged = { ...attempt, steps: attempt.steps.slice(from) };
    if (facts.status !== "read") return unassessed(judged, facts);
    if (claims.status !== "read") return unassessed(judged, claims);

    const checked = claims.value.map(({ step, claim, fact }) => ({
      step,
      claim,
      support: fact ? claimSupport(fact, facts.value, settings.tolerance) : UNKNOWN,
    }));
    const reliability = visualReliability(checked.map(({ support }) => support));
    const steps = (await scoreSteps(attempt, scope, facts.value)).map((judgment, offset) => {
      const premises = checked.flatMap(({ step, ...premise }) => (step === from + offset ? premise : []));
      if (premises.length === 0) return judgment;
      const score = judgment.score === null ? null : gated(judgment.score, reliability, settings);
      return { ...judgment, score, premises };
    });
    return { steps, reliability };
  }

  return {
    slots: claimReader.slots,
    readsAllSteps: base?.readsAllSteps,
    judge: async (attempt, scope = {}) => (attempt.steps.length === 0 ? [] : (await assessSteps(attempt, scope)).steps),
    async assess(attempt) {
      const assessment = await assessSteps(attempt, {});
      if (assessment.steps.every(({ score }) => score === null)) return { ...assessment, reward: null };
      // The gate moves scores and never a verdict, so a share of right steps would not show it.
      return { ...assessment, reward: await new SolutionScorer(context).reward(attempt, assessment, "geometric") };
    },
    distill: (task) => distillViewer(settings, context, prompts.constraints, task),
  };
}
