import { withoutThinking } from "../math/thinking.js";
import type { Sample } from "../models/model.js";
import type { Verdict } from "../runs/records.js";

const VERDICT = /<\s*answer\s*>[\s*_`"']*(in\s*)?correct[\s*_`"'.!]*<\s*\/\s*answer\s*>/gi;

/** The last verdict outside any thinking block, whatever its case and spacing. */
export function readVerdict(reply: string): Verdict | null {
  const last = [...withoutThinking(reply).matchAll(VERDICT)].at(-1);
  if (!last) return null;
  return last[1] ? "incorrect" : "correct";
}

/** A critique that was cut off has not given its last word. */
export function verdictOf(sample: Sample): Verdict | null {
  return sample.status === "finished" ? readVerdict(sample.text) : null;
}
