import { UnreadableReplyError } from "../../calls/judge.js";
import type { KindSettings, Module } from "../../config/verifiers.js";
import { loadTemplate, type VerifierContext } from "../context.js";
import { createJudge, promptValues, unassessed } from "../judging.js";
import { findTags, type Labelled, RIGHT_OR_WRONG, readLabels, readTag } from "../read-reply.js";
import { computeGrade, listErrorChains } from "../scoring/error-tree.js";
import type { Verifier } from "../verifier.js";
import { type Assessment, type Attempt, type Judgment, toJudgment, wholeSolutionVerifier } from "../verifier.js";

const LABELS = { meaningless: "meaningless|correct[ ,(-]+(?:but[ -])?meaningless\\)?|1\\s*\\(0\\)", ...RIGHT_OR_WRONG };
type Label = keyof typeof LABELS;

/** What each optional module adds to the prompt. */
const RULES: Record<Module, string> = {
  difficulty:
    "If the problem is so simple that its working does not matter, give no labels. Judge the final answer alone, and reply <trivial>correct</trivial> or <trivial>incorrect</trivial>.",
  simplicity: "A step that is redundant, or says nothing of use, is incorrect.",
  completeness: "A step that lacks a premise or a conclusion, or jumps over reasoning that is needed, is incorrect.",
  format: "A step with a malformed formula, in LaTeX or otherwise, is incorrect.",
};

/** StepMathAgent: three labels, a score from 0 to 10, and which errors rest on which. */
export async function errorTreeVerifier(
  settings: KindSettings<"error-tree">,
  context: VerifierContext,
): Promise<Verifier> {
  const judge = createJudge(settings, context);
  const prompt = await loadTemplate("error-tree", settings.prompt);
  return wholeSolutionVerifier(judge.slots, async (attempt) => {
    // The start of a solution has no final answer to go by.
    const modules = settings.modules.filter((module) => module !== "difficulty" || !attempt.partial);
    const type = attempt.problemType ?? settings.problemType;
    const messages = prompt({
      ...promptValues(attempt),
      type,
      rules: modules.map((module) => RULES[module]).join("\n"),
    });
    const ruling = await judge.ask({ messages }, (reply): Assessment => {
      if (modules.includes("difficulty") && findTags(reply, "trivial").length > 0)
        return byAnswerAlone(attempt, readTag(reply, "trivial", RIGHT_OR_WRONG) === "correct");
      const labels = readLabels(reply, attempt.steps.length, LABELS);
      const steps = labels.map(
        ({ label, note }): Judgment => ({
          ...toJudgment(label === "correct", note),
          ...(label === "meaningless" && { neutral: true }),
        }),
      );
      const right = labels.map(({ label }) => label === "correct");
      return { steps, grade: computeGrade(right, type), chains: listErrorChains(readCauses(labels)) };
    });
    if (ruling.status !== "read") return { ...unassessed(attempt, ruling), reward: null };
    return { ...ruling.value, reward: ruling.value.grade! / 10, critique: ruling.text };
  });
}

/** The working was not looked at, so it gets no verdicts. */
function byAnswerAlone({ steps }: Attempt, right: boolean): Assessment {
  const working = steps.slice(1).map((): Judgment => ({ verdict: "unparsable", score: null }));
  return { steps: [...working, toJudgment(right)], grade: right ? 10 : 0, chains: [] };
}

/** A meaningless step that names no faulty step rests on the last one before it. */
function readCauses(labels: Labelled<Label>[]): Map<number, number[]> {
  const causes = new Map<number, number[]>();
  for (const [step, { label, note }] of labels.entries()) {
    if (label === "correct") continue;
    const listed = /^\W*from\s+((?:steps?|and|[\d\s,&])+)/i.exec(note)?.[1]?.match(/\d+/g) ?? [];
    const named = [...new Set(listed.map((number) => Number(number) - 1))].filter((other) => causes.has(other));
    if (label === "meaningless" && causes.size === 0)
      throw new UnreadableReplyError(`Step ${step + 1} is meaningless, but no step before it is incorrect.`);
    causes.set(step, named.length === 0 && label === "meaningless" ? [...causes.keys()].slice(-1) : named);
  }
  return causes;
}
