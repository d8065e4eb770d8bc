// vLLM's route for models that have a scoring head, and write no text.
import { z } from "zod";
import { InputError } from "../../../system/errors.js";
import type { Piece, Prompt } from "../../model.js";
import { RequestError, type Result } from "../errors/request-error.js";
import type { Connection } from "../http/connection.js";
import type { Completion } from "../replies/completion.js";
import { createPostJson, type PostJson, TOKEN_ROUTES, UnexpectedReplyError } from "./token-routes.js";

const TASK = "token_classify";

const rowSchema = z.union([z.array(z.number()), z.number().transform((score) => [score])]);
const poolingSchema = z.object({
  data: z.tuple([z.object({ data: z.array(rowSchema) })]),
  usage: z.object({ prompt_tokens: z.number() }),
});

/** The head's scores, as a completion without text. `name` is the model's name in the config. */
export async function requestPooling(
  connection: Connection,
  name: string,
  servedName: string,
  prompt: Prompt,
): Promise<Result<Completion>> {
  try {
    const post = createPostJson(connection, servedName);
    const { body, positions } = await buildInput(post, prompt);
    const { data, usage } = await post("/pooling", { ...body, task: TASK }, poolingSchema);
    const all = data[0].data;
    // Positions index tokens, so they apply only if the server returned a row for every token.
    const rows = positions && all.length === usage.prompt_tokens ? positions.map((position) => all[position]!) : all;
    const choices = [{ finish_reason: "stop", message: { content: "" }, logprobs: undefined }];
    return { value: { choices, usage: { ...usage, completion_tokens: 0 }, rows } };
  } catch (error) {
    if (error instanceof UnexpectedReplyError) return { failure: { kind: "transient", detail: error.message } };
    if (!(error instanceof RequestError)) throw error;
    const { kind, detail } = error.failure;
    const lacksRoute = kind === "not-found" && !detail.includes(servedName);
    if (!lacksRoute && !(kind === "refused" && detail.includes(TASK))) return { failure: error.failure };
    throw new InputError(
      `Model ${name} at ${connection.url} gives no scores for tokens on /pooling (${detail}). Serve it with vLLM and --runner pooling; docs/verifiers.md#published-verifiers has each preset's command.`,
    );
  }
}

async function buildInput(post: PostJson, { messages, head }: Prompt): Promise<{ body: object; positions?: number[] }> {
  if (Array.isArray(head)) return tokenizePieces(post, head);
  if (head === "chat") return { body: { messages, add_generation_prompt: false } };
  return { body: { input: messages.map(({ content }) => content).join("") } };
}

async function tokenizePieces(post: PostJson, pieces: Piece[]): Promise<{ body: object; positions: number[] }> {
  const cache = new Map<string, number[]>();
  let input: number[] = [];
  const positions: number[] = [];
  for (const { text, isScored } of pieces) {
    if (!cache.has(text)) cache.set(text, await TOKEN_ROUTES.vllm!.tokenize(post, text));
    input = input.concat(cache.get(text)!);
    if (isScored) positions.push(input.length - 1);
  }
  return { body: { input }, positions };
}
