// Asking a server what it can do.
import type { Message, SampleRequest } from "../model.js";
import type { Attempt, Connection } from "./connection.js";
import type { Endpoint } from "./endpoint.js";
import { type Completion, parseCompletion } from "./reply.js";

export interface Finding {
  subject: string;
  check: string;
  status: "ok" | "warning" | "failed";
  /** What was seen, and for a fault how to mend it. */
  detail: string;
}

const SECONDS = 120;
const MESSAGES: Message[] = [{ role: "user", content: "Start with 12, add 7, subtract 5, add 9." }];
const REQUEST: SampleRequest = { messages: MESSAGES, n: 1, seed: 1, temperature: 1, topP: 1, maxTokens: 24 };
const PREFIX = "12 + 7 = 19\n\n";

/** Probes one replica, and stops at the first failure that the later probes depend on. */
export async function probeReplica(
  endpoint: Endpoint,
  connection: Connection,
  model: string,
  solves: boolean,
): Promise<Finding[]> {
  const key = `models.${endpoint.name}`;
  const findings: Finding[] = [];
  const found = (check: string, status: Finding["status"], detail: string): Finding[] => {
    findings.push({ subject: `${endpoint.name} at ${connection.url}`, check, status, detail });
    return findings;
  };
  const send = (changes: Partial<SampleRequest>, extra: object = {}): Promise<Attempt<Completion>> =>
    connection.complete(
      { ...endpoint.dialect.body({ ...REQUEST, ...changes }, model), ...extra },
      parseCompletion,
      SECONDS,
    );

  const plain = await send({});
  if (plain.fault) {
    const check = plain.fault.kind === "missing" ? "model present" : "reachable";
    return found(check, "failed", (await endpoint.explain(plain.fault, connection, model)).message);
  }
  found("reachable", "ok", "it answers");
  const listed = await connection.listModels(10);
  if (listed.fault || listed.value.includes(model)) found("model present", "ok", model);
  else
    found(
      "model present",
      "warning",
      `it answers, but lists only ${listed.value.slice(0, 10).join(", ") || "no model"}, so another model may be replying. Check ${key}.model`,
    );

  const several = await send({}, { n: 3 });
  if (!several.fault && several.value.choices.length === 3) found("n", "ok", "it gives several samples in one request");
  else
    found(
      "n",
      "warning",
      `it ${several.fault ? "refuses" : "ignores"} n, so samples are asked for one by one. That works, but each pays for its prompt`,
    );

  if (solves) found("prefix continuation", ...(await probePrefix(endpoint, plain.value, send)));
  return findings;
}

/** A server that continues reads the prefix and nothing more. One that closes the turn also reads the markers of a new one. */
async function probePrefix(
  endpoint: Endpoint,
  plain: Completion,
  send: (changes: Partial<SampleRequest>) => Promise<Attempt<Completion>>,
): Promise<[Finding["status"], string]> {
  const key = `models.${endpoint.name}`;
  if (endpoint.dialect.prefix === "prompt") {
    return [
      "warning",
      `the steps so far go into the user's turn, and the model may start over. If the server can continue a reply, name it in ${key}.server`,
    ];
  }
  const [continued, short] = await Promise.all([send({ prefix: PREFIX }), send({ prefix: "12" })]);
  const fault = continued.fault ?? short.fault;
  if (fault)
    return [
      "warning",
      `it refuses the prefix (${fault.detail}), so a run falls back to another form. ${key}.prefix: prompt does so from the start`,
    ];
  const [before, after] = [plain, short.fault ? plain : short.value].map(({ usage }) => usage?.prompt_tokens);
  if (!before || !after)
    return ["warning", "it takes a prefix, but counts no tokens, so it is not certain that it continues from it"];
  if (after - before >= 1 && after - before <= 3) return ["ok", "it continues the reply where the prefix ends"];
  const seen = after <= before ? "drops the prefix" : "starts a new reply after the prefix";
  return [
    "failed",
    `it ${seen}, so rollouts would not test the step. Correct ${key}.server, or set ${key}.prefix: prompt`,
  ];
}
