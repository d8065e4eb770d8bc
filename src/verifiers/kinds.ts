// The one list of the kinds of verifier.

import type { Kind, KindSettings, VerifierConfig } from "../config/verifiers.js";
import type { VerifierContext } from "./context.js";
import type { BuiltinVerifier } from "./distilling.js";
import { criticVerifier } from "./kinds/critic.js";
import { customVerifier } from "./kinds/custom.js";
import { ensembleVerifier } from "./kinds/ensemble.js";
import { errorTreeVerifier } from "./kinds/error-tree.js";
import { precomputedVerifier } from "./kinds/precomputed.js";
import { premiseVerifier } from "./kinds/premise/premise.js";
import { loadTrainedPrm, prmVerifier } from "./kinds/prm.js";
import { processOutcomeVerifier } from "./kinds/process-outcome.js";
import { reflectiveVerifier } from "./kinds/reflective.js";
import { RolloutVerifier } from "./kinds/rollout/rollout.js";
import { rubricVerifier } from "./kinds/rubric/rubric.js";
import { skeletonVerifier } from "./kinds/skeleton.js";
import { toolVerifier } from "./kinds/tool/tool.js";
import { publishedCritic } from "./presets/critic.js";
import { publishedPrm } from "./presets/prm.js";

interface Entry<K extends Kind> {
  summary: string;
  make(settings: KindSettings<K>, context: VerifierContext): BuiltinVerifier | Promise<BuiltinVerifier>;
}

export const KINDS: { [K in Kind]: Entry<K> } = {
  critic: {
    summary: "a critique and a verdict for each step",
    make: (settings, context) => (settings.preset ? publishedCritic : criticVerifier)(settings, context),
  },
  precomputed: { summary: "the scores in the file", make: precomputedVerifier },
  rollout: {
    summary: "whether solvers still succeed after a step",
    make: (settings, context) => new RolloutVerifier(settings, context),
  },
  ensemble: { summary: "soft labels from several prompts and votes", make: ensembleVerifier },
  reflective: { summary: "labels for long reasoning that corrects itself", make: reflectiveVerifier },
  "process-outcome": { summary: "separate verdicts on the derivation and the answer", make: processOutcomeVerifier },
  skeleton: { summary: "steps against a skeleton or the answer, scored by HCRS", make: skeletonVerifier },
  "error-tree": { summary: "a score from 0 to 10, and a tree of errors", make: errorTreeVerifier },
  tool: { summary: "a judge with a calculator, and a second model to look at images", make: toolVerifier },
  premise: {
    summary: "step scores that count for less where claims about the image are false",
    async make(settings, context) {
      // A distilled verifier's base is the scorer that was trained with it.
      if (context.student) return premiseVerifier(settings, context, loadTrainedPrm(context, settings.base!));
      const base = settings.base === undefined ? undefined : context.config.verifiers[settings.base];
      return premiseVerifier(settings, context, base && (await makeVerifier(base, context)));
    },
  },
  rubric: { summary: "the checkpoints that right solutions share", make: rubricVerifier },
  prm: {
    summary: "a score for each step, from a published model or one that spc prm trained",
    make: (settings, context) => (settings.preset ? publishedPrm : prmVerifier)(settings, context),
  },
  custom: { summary: "your own function, as FILE:FUNCTION", make: customVerifier },
};

export async function makeVerifier(settings: VerifierConfig, context: VerifierContext): Promise<BuiltinVerifier> {
  return (KINDS[settings.kind] as Entry<Kind>).make(settings, context);
}
