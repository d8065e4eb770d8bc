// Why a verified solution may lack verdicts, for `spc verify` and the dashboard.

import type { Judgment, Verification } from "../verifiers/assessment.js";

type Test = (row: Pick<Verification, "steps" | "judgments">) => boolean;

function anyJudgment(test: (judgment: Judgment) => boolean | undefined): Test {
  return ({ judgments }) => judgments.some(test);
}

export const MISSING_VERDICT_CAUSES: Record<string, [test: Test, what: string]> = {
  empty: [({ steps }) => steps.length === 0, "are empty"],
  truncated: [anyJudgment(({ truncated }) => truncated), "got a judge's reply that was cut off: raise its maxTokens"],
  unparsable: [
    anyJudgment(({ verdict, truncated }) => verdict === "unparsable" && !truncated),
    "got a reply that was empty or had no verdict",
  ],
  failed: [anyJudgment(({ verdict }) => verdict === "failed"), "got no reply, since a call failed"],
};

export const lacksVerdicts: Test = (row) => Object.values(MISSING_VERDICT_CAUSES).some(([test]) => test(row));
