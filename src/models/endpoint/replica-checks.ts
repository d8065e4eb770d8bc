// The checks of one replica that `spc doctor` reports.

import { serviceNamed } from "../../config/services.js";
import type { Message, SampleRequest, Sampling } from "../model.js";
import type { Endpoint } from "./endpoint.js";
import type { Result } from "./errors/request-error.js";
import type { Connection } from "./http/connection.js";
import { describeRefusal, sendTestImages } from "./probes/image-support.js";
import { areSamplesIdentical, type Completion, parseCompletion } from "./replies/completion.js";

/** A probe's status, and what was seen. */
type Finding = [status: "ok" | "warning" | "failed", detail: string];

export interface CheckResult {
  subject: string;
  check: string;
  status: Finding[0];
  /** What was seen, and how to fix a failure. */
  detail: string;
}

const MESSAGES: Message[] = [{ role: "user", content: "Start with 12, add 7, subtract 5, add 9." }];
const REQUEST: SampleRequest = { messages: MESSAGES, n: 1, seed: 1, temperature: 1, topP: 1, maxTokens: 24 };
const PREFIX = "12 + 7 = 19\n\n";
/** The most tokens that the prefix "12" can take. */
const PREFIX_TOKENS = 3;

/** Stops early if the replica does not answer. `maxTokens` is used only for a model that must think first. */
export async function probeReplica(
  endpoint: Endpoint,
  connection: Connection,
  model: string,
  isSolver: boolean,
  maxTokens: number,
): Promise<CheckResult[]> {
  const key = `models.${endpoint.name}`;
  const results: CheckResult[] = [];
  const report = (check: string, status: CheckResult["status"], detail: string): CheckResult[] => {
    results.push({ subject: `${endpoint.name} at ${connection.url}`, check, status, detail });
    return results;
  };
  const send = (overrides?: object): Promise<Result<Completion>> =>
    endpoint.prober.chat(connection, { ...REQUEST, maxTokens }, model, parseCompletion, { overrides });

  const plain = await send();
  if (plain.failure) {
    const check = plain.failure.kind === "not-found" ? "model present" : "reachable";
    return report(check, "failed", (await endpoint.explainFailure(plain.failure, connection, model)).message);
  }
  report("reachable", "ok", "it answers");
  // A hosted service refuses a model that it lacks, and may list it under another name.
  const listed = serviceNamed(endpoint.config.server) ? undefined : await connection.listModels(10);
  if (!listed || listed.failure || listed.value.includes(model)) report("model present", "ok", model);
  else
    report(
      "model present",
      "warning",
      `it answers, but lists only ${listed.value.slice(0, 10).join(", ") || "no model"}, so another model may be replying. Check ${key}.model`,
    );

  report("n", ...(await probeSeveralSamples(send)));
  if (await hasExactText(endpoint, connection, model)) {
    report("exact text", "ok", "it renders its chat template, and gives raw replies");
    if (endpoint.exact!.template!.ignoresThinking)
      report("thinking", "warning", `its chat template has no thinking switch, so ${key}.thinking changes nothing`);
  }
  if (isSolver) report("prefix continuation", ...(await probePrefix(endpoint, connection, model, maxTokens)));
  return results;
}

async function probeSeveralSamples(send: (overrides: object) => Promise<Result<Completion>>): Promise<Finding> {
  const singly = "so samples are asked for one by one. That works, but each request's prompt is billed";
  const several = await send({ n: 3 });
  if (several.failure || several.value.choices.length < 3)
    return ["warning", `it ${several.failure ? "refuses" : "ignores"} n, ${singly}`];
  // A confident model gives identical samples too, but then it gives the same text with other seeds.
  const others = areSamplesIdentical(several.value) ? await Promise.all([2, 3].map((seed) => send({ seed }))) : [];
  const choices = others.flatMap((result) => (result.failure ? [] : result.value.choices));
  return choices.length > 0 && !areSamplesIdentical({ choices: [...several.value.choices, ...choices] })
    ? [
        "warning",
        "it gives all samples of a request one seed, so they are copies. With server: sglang they are then asked for one by one; otherwise set omit: [n]",
      ]
    : ["ok", "it gives several samples in one request"];
}

async function hasExactText({ exact, dialect }: Endpoint, connection: Connection, model: string): Promise<boolean> {
  return (
    exact !== undefined && !(await exact.complete(connection, dialect.body(REQUEST, model, exact), REQUEST)).failure
  );
}

/**
 * Whether a server continues a prefix, judged by its count of prompt tokens. A server that closes the turn and starts a
 * new one counts that turn's markers too.
 */
export async function probePrefix(
  endpoint: Endpoint,
  connection: Connection,
  model: string,
  maxTokens: number,
): Promise<Finding> {
  const key = `models.${endpoint.name}`;
  const continues: Finding = ["ok", "it continues the reply where the prefix ends"];
  if (endpoint.exactTextFor({ ...REQUEST, prefix: PREFIX })?.status === "working") return continues;
  if (!endpoint.dialect.continuesPrefix) {
    return [
      "warning",
      `the steps so far go into the user's turn, and the model may start over. If the server can continue a reply, name it in ${key}.server`,
    ];
  }
  const send = (prefix?: string, overrides?: object): Promise<Result<Completion>> =>
    endpoint.prober.chat(connection, { ...REQUEST, prefix, maxTokens }, model, parseCompletion, { overrides });
  const results = await Promise.all([send(), send("12"), send(PREFIX)]);
  const failure = results.find(({ failure }) => failure)?.failure;
  if (failure)
    return [
      "warning",
      `it refuses the prefix (${failure.detail}), so a run falls back to another form. ${key}.prefix: prompt does so from the start`,
    ];
  const [plain, withShortPrefix, withLongPrefix] = results.map(countPromptTokens);
  if (!plain || !withShortPrefix || !withLongPrefix)
    return ["warning", "it takes a prefix, but counts no tokens, so it is not certain that it continues from it"];
  const isPrefixCounted = withLongPrefix > withShortPrefix;
  if (isPrefixCounted && withShortPrefix - plain <= PREFIX_TOKENS) return continues;
  // The extra tokens may be an empty thinking block that the template puts before the prefix. If so, explicitly closing
  // the turn gives a still longer prompt.
  const withClosedTurn =
    isPrefixCounted &&
    endpoint.dialect.traits.continuation.request &&
    countPromptTokens(await send("12", { continue_final_message: false, add_generation_prompt: true }));
  if (withClosedTurn && withClosedTurn > withShortPrefix) return continues;
  const problem = isPrefixCounted ? "starts a new reply after the prefix" : "drops the prefix";
  return [
    "failed",
    `it ${problem}, so rollouts would not test the step. Correct ${key}.server, or set ${key}.prefix: prompt`,
  ];
}

/** For a replica that is known to answer text. */
export async function probeImages(
  { prober }: Endpoint,
  connection: Connection,
  model: string,
  count: number,
  sampling: Sampling,
): Promise<Finding> {
  const shown = await sendTestImages(prober, connection, model, count, sampling);
  const plain = await sendTestImages(prober, connection, model, 0, sampling);
  if (shown.failure) return ["failed", `it ${describeRefusal(count, shown.failure)}`];
  const [withImages, withoutImages] = [shown, plain].map(countPromptTokens);
  if (withImages && withoutImages && withImages > withoutImages)
    return ["ok", `it takes ${count} in a request, and counts tokens for them`];
  return [
    "warning",
    "it takes images but counts no tokens for them, so it may drop them unseen. Check that the model is a vision model",
  ];
}

function countPromptTokens(result: Result<Completion>): number | null | undefined {
  return result.failure ? undefined : result.value.usage?.prompt_tokens;
}
