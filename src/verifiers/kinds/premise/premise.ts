import type { Judge, Ruling } from "../../../calls/judge.js";
import type { Template } from "../../../config/prompts.js";
import type { KindSettings } from "../../../config/verifiers.js";
import { joinSteps } from "../../../steps/split.js";
import { loadTemplate, type VerifierContext } from "../../context.js";
import type { DistillResult, DistillTask } from "../../distilling.js";
import { createJudge, promptValues, unassessed, voteOnStep } from "../../judging.js";
import { memoizeByProblem, type ProblemToJudge } from "../../per-problem.js";
import { RIGHT_OR_WRONG, readTag } from "../../read-reply.js";
import { SolutionScorer } from "../../scoring/solution-scorer.js";
import { type Assessment, type Attempt, type Judgment, type Scope, stepByStep, type Verifier } from "../../verifier.js";
import { claimSupport, type Fact, gated, UNKNOWN, visualReliability } from "./formulas.js";
import { readClaims, readFacts } from "./read-facts.js";
import { createViewer, distillViewer } from "./viewer.js";

interface Prompts {
  constraints: Template<"constraints">;
  checklist: Template<"labels">;
  step: Template<"premise">;
}

/** EVPV: what the steps take from the image is checked against facts read from it, and unsupported claims pull their scores towards a half. */
export class PremiseVerifier implements Verifier {
  readonly #claimReader: Judge;
  readonly #stepJudge: Judge;
  readonly #readFacts: (posed: ProblemToJudge) => Promise<Ruling<Fact[]>>;

  private constructor(
    private readonly settings: KindSettings<"premise">,
    private readonly context: VerifierContext,
    private readonly prompts: Prompts,
    private readonly base: Verifier | undefined,
  ) {
    this.#claimReader = createJudge(settings, context);
    this.#stepJudge = createJudge(settings, context, settings.samples);
    const viewer = createViewer(settings, context);
    this.#readFacts = memoizeByProblem(
      (posed) => viewer.ask({ messages: prompts.constraints(posed) }, readFacts),
      ({ status }) => status === "failed",
    );
  }

  /** `base` scores the steps. Without one the judge does, and is shown the facts. */
  static async create(
    settings: KindSettings<"premise">,
    context: VerifierContext,
    base?: Verifier,
  ): Promise<PremiseVerifier> {
    const prompts = {
      constraints: await loadTemplate("constraints", settings.prompts.constraints, "premise-constraints"),
      checklist: await loadTemplate("labels", settings.prompts.checklist, "premise-checklist"),
      step: await loadTemplate("premise", settings.prompts.step, "premise-step"),
    };
    return new PremiseVerifier(settings, context, prompts, base);
  }

  get slots(): number {
    return this.#claimReader.slots;
  }

  get readsAllSteps(): boolean | undefined {
    return this.base?.readsAllSteps;
  }

  distill(task: DistillTask): Promise<DistillResult> {
    return distillViewer(this.settings, this.context, this.prompts.constraints, task);
  }

  async judge(attempt: Attempt, scope: Scope = {}): Promise<Judgment[]> {
    return attempt.steps.length === 0 ? [] : (await this.#assess(attempt, scope)).steps;
  }

  async assess(attempt: Attempt): Promise<Assessment> {
    const assessment = await this.#assess(attempt, {});
    if (assessment.steps.every(({ score }) => score === null)) return { ...assessment, reward: null };
    // The gate moves scores and never a verdict, so a share of right steps would not show it.
    return { ...assessment, reward: await new SolutionScorer(this.context).reward(attempt, assessment, "geometric") };
  }

  async #assess(attempt: Attempt, scope: Scope): Promise<Assessment> {
    if (!attempt.images?.length) return { steps: await this.#scoreSteps(attempt, scope, []) };
    const { from = 0 } = scope;
    // The checklist is what the solution says that it saw, so its writer is not shown the image.
    const messages = this.prompts.checklist(promptValues({ ...attempt, images: undefined, answer: undefined }));
    const [facts, claims] = await Promise.all([
      this.#readFacts({ problem: attempt.problem, images: attempt.images }),
      this.#claimReader.ask({ messages }, (reply) => readClaims(reply, attempt.steps.length)),
    ]);
    const judged = { ...attempt, steps: attempt.steps.slice(from) };
    if (facts.status !== "read") return unassessed(judged, facts);
    if (claims.status !== "read") return unassessed(judged, claims);

    const checked = claims.value.map(({ step, claim, fact }) => ({
      step,
      claim,
      support: fact ? claimSupport(fact, facts.value, this.settings.tolerance) : UNKNOWN,
    }));
    const reliability = visualReliability(checked.map(({ support }) => support));
    const steps = (await this.#scoreSteps(attempt, scope, facts.value)).map((judgment, offset) => {
      const premises = checked.flatMap(({ step, ...premise }) => (step === from + offset ? premise : []));
      if (premises.length === 0) return judgment;
      const score = judgment.score === null ? null : gated(judgment.score, reliability, this.settings);
      return { ...judgment, score, premises };
    });
    return { steps, reliability };
  }

  #scoreSteps(attempt: Attempt, scope: Scope, facts: Fact[]): Promise<Judgment[]> {
    if (this.base) return this.base.judge(attempt, scope);
    const { problem, images, steps } = attempt;
    const listed = facts.map((fact) => JSON.stringify(fact)).join("\n") || "(none)";
    return stepByStep(attempt, scope, async (index) => {
      const prefix = joinSteps(steps.slice(0, index));
      const step = steps[index]!;
      const messages = this.prompts.step({ problem, images, facts: listed, prefix, step });
      const read = (reply: string) => readTag(reply, "answer", RIGHT_OR_WRONG);
      return voteOnStep(await this.#stepJudge.askSeveral({ messages }, read, this.settings.samples));
    });
  }
}
