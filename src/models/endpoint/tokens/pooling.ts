// vLLM's route for models that have a scoring head, and write no text.
import { z } from "zod";
import { InputError } from "../../../system/errors.js";
import type { Piece, Prompt } from "../../model.js";
import { RequestError, type Result } from "../errors/request-error.js";
import type { Connection } from "../http/connection.js";
import type { Completion } from "../replies/completion.js";
import { type Post, poster, TOKEN_ROUTES, UnknownForm } from "./token-routes.js";

const TASK = "token_classify";

const row = z.union([z.array(z.number()), z.number().transform((score) => [score])]);
const pooled = z.object({
  data: z.tuple([z.object({ data: z.array(row) })]),
  usage: z.object({ prompt_tokens: z.number() }),
});

/** The head's rows, as a completion without text. `name` is the model's in the config. */
export async function pool(
  connection: Connection,
  name: string,
  servedName: string,
  prompt: Prompt,
): Promise<Result<Completion>> {
  try {
    const post = poster(connection, servedName);
    const { body, places } = await inputOf(post, prompt);
    const { data, usage } = await post("/pooling", { ...body, task: TASK }, pooled);
    const all = data[0].data;
    // Places are of use only where every token has a row.
    const rows = places && all.length === usage.prompt_tokens ? places.map((place) => all[place]!) : all;
    const choices = [{ finish_reason: "stop", message: { content: "" }, logprobs: undefined }];
    return { value: { choices, usage: { ...usage, completion_tokens: 0 }, rows } };
  } catch (error) {
    if (error instanceof UnknownForm) return { failure: { kind: "transient", detail: error.message } };
    if (!(error instanceof RequestError)) throw error;
    const { kind, detail } = error.failure;
    const lacksRoute = kind === "not-found" && !detail.includes(servedName);
    if (!lacksRoute && !(kind === "refused" && detail.includes(TASK))) return { failure: error.failure };
    throw new InputError(
      `Model ${name} at ${connection.url} gives no scores for tokens on /pooling (${detail}). Serve it with vLLM and --runner pooling; docs/baselines.md has each preset's command.`,
    );
  }
}

async function inputOf(post: Post, { messages, head }: Prompt): Promise<{ body: object; places?: number[] }> {
  if (Array.isArray(head)) return tokenized(post, head);
  if (head === "chat") return { body: { messages, add_generation_prompt: false } };
  return { body: { input: messages.map(({ content }) => content).join("") } };
}

async function tokenized(post: Post, pieces: Piece[]): Promise<{ body: object; places: number[] }> {
  const known = new Map<string, number[]>();
  const [input, places]: [number[][], number[]] = [[], []];
  let length = 0;
  for (const { text, isScored } of pieces) {
    if (!known.has(text)) known.set(text, await TOKEN_ROUTES.vllm!.tokenize(post, text));
    input.push(known.get(text)!);
    length += input.at(-1)!.length;
    if (isScored) places.push(length - 1);
  }
  return { body: { input: input.flat() }, places };
}
