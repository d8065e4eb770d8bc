// A verifier over HTTP, as a reward for other people's RL. docs/reference/evaluation.md has the routes.

import type { RunContext } from "../context/context.js";
import { SpcError } from "../system/errors.js";
import { HttpError, type ListenOptions, listen, type RunningServer, readBody, sendJson } from "../system/http.js";
import { findVerifier } from "../verifiers/find.js";
import { StepSplitter } from "../verifiers/splitter.js";
import { BODY_PARSERS, readRequest } from "./requests.js";
import { Rewarder, type RewardResult } from "./rewarder.js";

const MAX_BYTES = 64 * 2 ** 20;
const ROUTES = Object.keys(BODY_PARSERS) as (keyof typeof BODY_PARSERS)[];

export async function serveRewards(context: RunContext, name: string, address: ListenOptions): Promise<RunningServer> {
  await context.grader.start();
  const forOwnGrader = context.config.grader !== undefined;
  const verifier = await findVerifier(context, name);
  const rewarder = new Rewarder(context, verifier, await StepSplitter.create(context));
  const counts = { replies: 0, unjudged: 0 };

  /** OpenRLHF and slime cannot take a null reward, so the request fails unless its URL sets `onFailure`. */
  const rewardOrFallback = ({ reward }: RewardResult, onFailure: number | undefined): number => {
    const number = reward ?? onFailure;
    if (number !== undefined) return number;
    throw new SpcError(
      `${name} gave no verdict, so there is no reward. To use a fixed reward instead, add ?onFailure=NUMBER to the address.`,
    );
  };

  return listen(address, async (request, response, { pathname, searchParams }) => {
    if (pathname === "/health" && request.method === "GET") return sendJson(response, { status: "ok", verifier: name });
    const route = ROUTES.find((one) => pathname === `/v1/${one}`);
    if (!route || request.method !== "POST")
      throw new HttpError(404, "The routes are POST /v1/verify, /v1/openrlhf and /v1/slime, and GET /health.");

    const parsed = readRequest(route, await readBody(request, MAX_BYTES), searchParams, forOwnGrader);
    const results = await rewarder.rewards(parsed, {
      // A response that has ended is an error's, and the request's other items are of no use then either.
      throwIfAborted() {
        if (response.destroyed || response.writableEnded) throw new HttpError(499, "The client has gone.");
      },
    });
    for (const { reward } of results) {
      counts.replies++;
      if (reward !== null) continue;
      counts.unjudged++;
      // Warns only at powers of two, so that a broken judge does not flood the log.
      if (Number.isInteger(Math.log2(counts.unjudged)))
        context.reporter.warn(
          `${name} has given no reward for ${counts.unjudged} of ${counts.replies} replies so far.`,
        );
    }
    if (route === "verify")
      return sendJson(response, {
        results: results.map((one) => ({ ...one, reward: one.reward ?? parsed.onFailure ?? null })),
      });
    const rewards = results.map((result) => rewardOrFallback(result, parsed.onFailure));
    sendJson(response, route === "slime" ? rewards[0] : forOpenRlhf(results, rewards));
  });
}

/** OpenRLHF sends one reply and expects scalars. Its earlier releases send several and expect lists. */
function forOpenRlhf(results: RewardResult[], rewards: number[]): object {
  const scalarOrList = (values: number[]): number | number[] => (values.length === 1 ? values[0]! : values);
  return {
    rewards: scalarOrList(rewards),
    scores: scalarOrList(rewards),
    extra_logs: {
      steps: scalarOrList(results.map(({ steps }) => steps.length)),
      unjudged: scalarOrList(results.map(({ reward }) => Number(reward === null))),
    },
  };
}
