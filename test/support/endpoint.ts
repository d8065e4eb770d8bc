// One endpoint on a scripted server, behind the journal.
import { onTestFinished, vi } from "vitest";
import { Calls } from "../../src/calls/calls.js";
import type { SampleQuery } from "../../src/calls/player.js";
import { parseConfig } from "../../src/config/load.js";
import type { EndpointConfig } from "../../src/config/models.js";
import { Endpoint } from "../../src/models/endpoint/endpoint.js";
import { silentReporter } from "../../src/system/reporter.js";
import { scripted, workspace } from "./cli.js";
import type { Exchange, Script } from "./scripted-server.js";

const MESSAGES = [{ role: "user" as const, content: "Go." }];
export const PREFIX = "Step one.\n\n";

export async function connect(script: Script, settings: object = {}, maxTokens = 50) {
  const server = await scripted({ reply: (_, seed) => `reply ${seed}`, ...script });
  const config = parseConfig({ models: { m: { url: [server.url], model: "m", server: "vllm", ...settings } } }, "test");
  const warnings: string[] = [];
  const reporter = { ...silentReporter, warn: (message: string) => void warnings.push(message) };
  const endpoint = new Endpoint("m", config.models.m as EndpointConfig, reporter);
  // These tests are about chat. exact-text.test.ts has the other routes, and the way from them to chat.
  if (endpoint.exact) endpoint.exact.status = "absent";
  const spec = {
    name: "m",
    role: "solver",
    modelName: "m",
    identity: 0,
    slots: 1,
    sampling: { temperature: 0.7, topP: 0.9, maxTokens },
  } as const;
  const journal = workspace().path("journal.jsonl");
  const calls = new Calls(config, reporter, { own: journal });
  const player = calls.player({
    ...spec,
    model: endpoint.model(),
  });
  const ask = (changes: Partial<SampleQuery> = {}) =>
    player.sample({ messages: MESSAGES, purpose: "test", ...changes });
  const many = (count: number) => Promise.all(Array.from({ length: count }, (_, salt) => ask({ salt })));
  return { ask, many, warnings, endpoint, calls, journal, requests: server.requests };
}

export const answering = (message: object, finish_reason = "stop") => ({
  intercept: ({ send }: Exchange) => send(200, { choices: [{ message, finish_reason }] }),
});
export const refusing = (when: (body: Exchange["body"]) => unknown, status: number, error: unknown) => ({
  intercept: ({ body, send }: Exchange) => Boolean(when(body)) && send(status, error),
});

/** Until the test ends, a request's deadline passes only through `vi.advanceTimersByTime`. */
export function freezeDeadlines(): void {
  vi.useFakeTimers({ toFake: ["setTimeout", "clearTimeout", "performance"] });
  onTestFinished(() => void vi.useRealTimers());
}
