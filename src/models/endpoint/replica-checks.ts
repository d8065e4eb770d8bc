// Asking a server what it can do.

import { serviceNamed } from "../../config/services.js";
import type { Message, SampleRequest } from "../model.js";
import type { Endpoint } from "./endpoint.js";
import type { Result } from "./errors/request-error.js";
import type { Connection } from "./http/connection.js";
import { areCopies, type Completion, parseCompletion } from "./replies/completion.js";

export interface CheckResult {
  subject: string;
  check: string;
  status: "ok" | "warning" | "failed";
  /** What was seen, and for a failure how to mend it. */
  detail: string;
}

const MESSAGES: Message[] = [{ role: "user", content: "Start with 12, add 7, subtract 5, add 9." }];
const REQUEST: SampleRequest = { messages: MESSAGES, n: 1, seed: 1, temperature: 1, topP: 1, maxTokens: 24 };
const PREFIX = "12 + 7 = 19\n\n";
/** The most that "12" can take. */
const PREFIX_TOKENS = 3;

/** Probes one replica, and stops at the first failure that the later probes depend on. A model that thinks gets `maxTokens`. */
export async function probeReplica(
  endpoint: Endpoint,
  connection: Connection,
  model: string,
  solves: boolean,
  maxTokens: number,
): Promise<CheckResult[]> {
  const key = `models.${endpoint.name}`;
  const results: CheckResult[] = [];
  const found = (check: string, status: CheckResult["status"], detail: string): CheckResult[] => {
    results.push({ subject: `${endpoint.name} at ${connection.url}`, check, status, detail });
    return results;
  };
  const send = (changes?: object): Promise<Result<Completion>> =>
    endpoint.prober.chat(connection, { ...REQUEST, maxTokens }, model, parseCompletion, { changes });

  const plain = await send();
  if (plain.failure) {
    const check = plain.failure.kind === "not-found" ? "model present" : "reachable";
    return found(check, "failed", (await endpoint.explainFailure(plain.failure, connection, model)).message);
  }
  found("reachable", "ok", "it answers");
  // A hosted service refuses a model that it lacks, and may list it under another name.
  const listed = serviceNamed(endpoint.config.server) ? undefined : await connection.listModels(10);
  if (!listed || listed.failure || listed.value.includes(model)) found("model present", "ok", model);
  else
    found(
      "model present",
      "warning",
      `it answers, but lists only ${listed.value.slice(0, 10).join(", ") || "no model"}, so another model may be replying. Check ${key}.model`,
    );

  found("n", ...(await probeSeveral(send)));
  if (await hasExactText(endpoint, connection, model)) {
    found("exact text", "ok", "it renders its chat template, and gives raw replies");
    if (endpoint.exact!.rendering!.ignoresThinking)
      found("thinking", "warning", `its chat template has no such switch, so ${key}.thinking changes nothing`);
  }
  if (solves) found("prefix continuation", ...(await probePrefix(endpoint, connection, model, maxTokens)));
  return results;
}

async function probeSeveral(
  send: (changes: object) => Promise<Result<Completion>>,
): Promise<[CheckResult["status"], string]> {
  const singly = "so samples are asked for one by one. That works, but each pays for its prompt";
  const several = await send({ n: 3 });
  if (several.failure || several.value.choices.length < 3)
    return ["warning", `it ${several.failure ? "refuses" : "ignores"} n, ${singly}`];
  // A model that is sure of its reply gives copies too, but then other seeds give the same.
  const others = areCopies(several.value) ? await Promise.all([2, 3].map((step) => send({ seed: step }))) : [];
  const choices = others.flatMap((result) => (result.failure ? [] : result.value.choices));
  return choices.length > 0 && !areCopies({ choices: [...several.value.choices, ...choices] })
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
 * Whether a server goes on from a prefix, told by the tokens that it reads. One that closes the turn reads the markers
 * of a new one too.
 */
export async function probePrefix(
  endpoint: Endpoint,
  connection: Connection,
  model: string,
  maxTokens: number,
): Promise<[CheckResult["status"], string]> {
  const key = `models.${endpoint.name}`;
  const continues: [CheckResult["status"], string] = ["ok", "it continues the reply where the prefix ends"];
  if (endpoint.exactTextFor({ ...REQUEST, prefix: PREFIX })?.status === "working") return continues;
  if (!endpoint.dialect.continuesPrefix) {
    return [
      "warning",
      `the steps so far go into the user's turn, and the model may start over. If the server can continue a reply, name it in ${key}.server`,
    ];
  }
  const send = (prefix?: string, changes?: object): Promise<Result<Completion>> =>
    endpoint.prober.chat(connection, { ...REQUEST, prefix, maxTokens }, model, parseCompletion, { changes });
  const results = await Promise.all([send(), send("12"), send(PREFIX)]);
  const failure = results.find(({ failure }) => failure)?.failure;
  if (failure)
    return [
      "warning",
      `it refuses the prefix (${failure.detail}), so a run falls back to another form. ${key}.prefix: prompt does so from the start`,
    ];
  const [plain, short, long] = results.map(tokensRead);
  if (!plain || !short || !long)
    return ["warning", "it takes a prefix, but counts no tokens, so it is not certain that it continues from it"];
  const isRead = long > short;
  if (isRead && short - plain <= PREFIX_TOKENS) return continues;
  // A template may put an empty thinking block before the prefix. The closed turn is then longer still.
  const closed =
    isRead &&
    endpoint.dialect.traits.continuation.request &&
    tokensRead(await send("12", { continue_final_message: false, add_generation_prompt: true }));
  if (closed && closed > short) return continues;
  const seen = isRead ? "starts a new reply after the prefix" : "drops the prefix";
  return [
    "failed",
    `it ${seen}, so rollouts would not test the step. Correct ${key}.server, or set ${key}.prefix: prompt`,
  ];
}

function tokensRead(result: Result<Completion>): number | null | undefined {
  return result.failure ? undefined : result.value.usage?.prompt_tokens;
}
