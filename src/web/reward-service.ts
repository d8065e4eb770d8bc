// A verifier over HTTP, as a reward for other people's RL. docs/evaluation.md has the routes.
import { z } from "zod";
import { parse, section } from "../config/section.js";
import { mean, sum } from "../math/lists.js";
import { lowestScore } from "../math/selection.js";
import { splitSteps } from "../math/steps.js";
import { withoutThinking } from "../math/thinking.js";
import { ahead, collect } from "../runs/ahead.js";
import { type Attempt, firstErrorOf, type Verifier } from "../verifiers/verifier.js";
import { type Address, HttpError, type Listening, listen, readJsonBody, sendJson } from "./http.js";

const MAX_BYTES = 8 * 2 ** 20;
const MAX_ITEMS = 1024;
const MAX_STEPS = 20_000;

const itemSchema = section({
  problem: z.string(),
  solution: z.string().optional(),
  steps: z.array(z.string()).optional(),
  answer: z.coerce.string().nullish(),
  scores: z.array(z.number().nullable()).optional(),
}).refine(
  ({ solution, steps }) => (solution === undefined) !== (steps === undefined),
  "give either solution (text) or steps (a list)",
);

const requestSchema = section({
  items: z.array(itemSchema).max(MAX_ITEMS),
  aggregate: z.enum(["min", "mean", "last"]).default("min"),
});

/** A step without a verdict scores 0, and so does a solution without steps: a reward is never given on trust. */
const AGGREGATES = {
  min: (scores: (number | null)[]): number => lowestScore({ scores }),
  mean: (scores: (number | null)[]): number => (scores.length === 0 ? 0 : mean(scores.map((score) => score ?? 0))),
  last: (scores: (number | null)[]): number => scores.at(-1) ?? 0,
};

export function serveRewards(verifier: Verifier, name: string, address: Address): Promise<Listening> {
  return listen(address, async (request, response, { pathname }) => {
    if (pathname === "/health" && request.method === "GET") return sendJson(response, { status: "ok", verifier: name });
    if (pathname !== "/v1/verify" || request.method !== "POST")
      throw new HttpError(404, "The routes are POST /v1/verify and GET /health.");

    const { items, aggregate } = parse(requestSchema, await readJsonBody(request, MAX_BYTES), "The request");
    const attempts = items.map(
      ({ problem, solution, steps, answer, scores }): Attempt => ({
        problem,
        steps: steps ?? splitSteps(withoutThinking(solution!)),
        answer: answer ?? undefined,
        scores,
      }),
    );
    if (sum(attempts.map(({ steps }) => steps.length)) > MAX_STEPS)
      throw new HttpError(413, `A request may hold ${MAX_STEPS} steps. Send fewer items at a time.`);

    const judge = async (attempt: Attempt): Promise<object> => {
      if (response.destroyed) throw new HttpError(499, "The client has gone.");
      const steps = await verifier.judge(attempt);
      // An outage must not look like a bad solution.
      const reward = steps.some(({ verdict }) => verdict === "failed")
        ? null
        : AGGREGATES[aggregate](steps.map(({ score }) => score));
      return { reward, firstError: firstErrorOf(steps), steps };
    };
    sendJson(response, { results: await collect(ahead(attempts, judge, { active: verifier.slots })) });
  });
}
