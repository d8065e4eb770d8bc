// Putting a checkpoint on a running server, and making sure that it is the one that answers.
import { digest } from "../../statistics/random.js";
import { SpcError } from "../../system/errors.js";
import type { Endpoint } from "../endpoint/endpoint.js";
import { RequestError, type Result } from "../endpoint/errors/request-error.js";
import type { Connection } from "../endpoint/http/connection.js";
import type { Completion } from "../endpoint/replies/completion.js";

const PROBE = "Start with 12, add 7, subtract 5, add 9.";

/** Whether a replica that was given weights still holds them, or held them when it wrote this completion. */
export type HoldsWeights = (completion?: Completion) => Promise<boolean>;

/** Rejects with a `RequestError` where another try may help, and with an error for the user where none can. */
export type Load = (connection: Connection) => Promise<HoldsWeights>;

export function adapterName({ config }: Endpoint, name: string): string {
  return config.server === "sglang" ? `${config.model}:${name}` : name;
}

export function createAdapterLoad(endpoint: Endpoint, name: string, path: string): Load {
  const { server, model: base } = endpoint.config;
  const route = server === "sglang" ? "/load_lora_adapter" : "/v1/load_lora_adapter";
  const wayOut =
    server === "sglang"
      ? "Start SGLang with --enable-lora, --max-lora-rank and --lora-target-modules all"
      : "Start vLLM with --enable-lora, a large enough --max-lora-rank and VLLM_ALLOW_RUNTIME_LORA_UPDATING=True";
  return async (connection) => {
    const refusal = describeRefusal(await connection.call(route, { lora_name: name, lora_path: path }), connection);
    if (refusal && !/already (?:been )?(?:loaded|exists)/i.test(refusal)) {
      throw new SpcError(
        `${connection.url} did not load the adapter ${path} (${refusal}). ${wayOut}, on a machine that sees that folder.`,
      );
    }
    const before = await fingerprint(endpoint, connection, base);
    const after = await fingerprint(endpoint, connection, adapterName(endpoint, name));
    if (before.text === after.text && before.logProbabilities === after.logProbabilities) {
      if (after.logProbabilities !== undefined) {
        throw new SpcError(
          `${connection.url} loaded ${name}, but answers with exactly the base model's probabilities. Check that it supports LoRA on this model's layers (training.lora.targets).`,
        );
      }
      endpoint.warn(`returns no log-probabilities at ${connection.url}, so it is not certain that it applies ${name}`);
    }
    // A server refuses the name of an adapter that it has lost, so a reply is its own proof.
    return async (completion) => completion !== undefined;
  };
}

/** Replaces all the weights of an SGLang replica, which also empties its prefix cache. */
export function createWeightsLoad(path: string): Load {
  const version = `spc-${digest(path).slice(0, 12)}`;
  return async (connection) => {
    const update = await connection.call("/update_weights_from_disk", { model_path: path, weight_version: version });
    const refusal = describeRefusal(update, connection);
    if (refusal)
      throw new SpcError(
        `${connection.url} did not load the weights ${path} (${refusal}). Its machine must see that folder.`,
      );

    const newer = await connection.call("/model_info");
    const route = newer.failure?.kind === "not-found" ? "/get_model_info" : "/model_info";
    const info = route === "/model_info" ? newer : await connection.call(route);
    const held = describeRefusal(info, connection) ?? readModelInfo(info).model_path;
    if (held !== path) {
      const detail = `it was given the weights ${path}, but reports ${held}; update: restart does without that report`;
      throw new RequestError({ kind: "restarted", detail });
    }
    const isStamped = readModelInfo(info).weight_version === version;
    const holdsPath = coalesceFresh(async () => readModelInfo(await connection.call(route)).model_path === path);
    // It answers to any name with whatever it holds. Only a load of ours gives it this path, so where a reply names no
    // version, the path after it shows that there was no restart before it.
    return async (completion) => {
      const stamp = completion?.metadata?.weight_version;
      return isStamped && stamp ? stamp === version : holdsPath();
    };
  };
}

function readModelInfo(result: Result<unknown>): { model_path?: string; weight_version?: string } {
  return (!result.failure && result.value) || {};
}

/** Each caller gets the answer to a question that was put after it called. Callers share one where they can. */
function coalesceFresh<T>(ask: () => Promise<T>): () => Promise<T> {
  let current: Promise<unknown> = Promise.resolve();
  let next: Promise<T> | undefined;
  return () => {
    next ??= current.then(() => {
      const answer = ask();
      current = answer.catch(() => {});
      next = undefined;
      return answer;
    });
    return next;
  };
}

/** Why the server said no, if it did. vLLM answers in plain text, and SGLang with `success`. */
function describeRefusal(result: Result<unknown>, connection: Connection): string | undefined {
  if (result.failure) {
    const { kind, detail } = result.failure;
    if (["unreachable", "unauthorised", "overloaded", "transient"].includes(kind))
      throw new RequestError(result.failure);
    return detail;
  }
  const reply = result.value as { success?: boolean; message?: string; error_message?: string } | null;
  return reply?.success === false
    ? connection.redact(reply.error_message ?? reply.message ?? "no reason given")
    : undefined;
}

interface Fingerprint {
  text: string;
  logProbabilities: string | undefined;
}

/** A short greedy reply with its log-probabilities, which any real change of weights moves. */
async function fingerprint({ prober }: Endpoint, connection: Connection, model: string): Promise<Fingerprint> {
  const messages = [{ role: "user" as const, content: PROBE }];
  const request = { messages, n: 1, seed: 0, temperature: 0, topP: 1, maxTokens: 16, logProbs: 2 };
  const read = (completion: unknown): Fingerprint => {
    const [choice] = (completion as { choices: { message: unknown; logprobs?: { content?: unknown[] } }[] }).choices;
    const tokens = choice!.logprobs?.content;
    return {
      text: JSON.stringify(choice!.message),
      logProbabilities: tokens?.length ? JSON.stringify(tokens) : undefined,
    };
  };
  const result = await prober.chat(connection, request, model, read);
  if (result.failure) throw new RequestError(result.failure);
  return result.value;
}
