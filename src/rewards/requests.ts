// The bodies that the service takes: its own, OpenRLHF's and slime's. Each becomes a list of items.
import { z } from "zod";
import { parse, section } from "../config/section.js";
import { PROBLEM_TYPES } from "../config/verifiers.js";
import { MAX_IMAGES } from "../data/images/image.js";
import { groundTruthAsText } from "../data/layouts/grading-row.js";
import type { GradingRow } from "../data/record.js";
import { withoutExponent } from "../data/table/cells.js";
import { parseJson } from "../data/table/json-value.js";
import { isObject } from "../data/table/table.js";
import { withoutEndOfTurn } from "../steps/chat-tokens.js";
import { parseLastTurn } from "../steps/turns.js";
import { errorMessage, InputError } from "../system/errors.js";
import { AGGREGATES } from "../verifiers/scoring/solution-scorer.js";

const MAX_ITEMS = 1024;
const WHERE = "The request";

/** A list that is checked only up to its first wrong item. zod would describe them all, and overflow its stack. */
function listOf<Item extends z.ZodType>(item: Item, list = z.array(z.unknown())): z.ZodType<z.output<Item>[]> {
  return list.transform((values, context) => {
    const items: z.output<Item>[] = [];
    for (const [index, value] of values.entries()) {
      const { success, data, error } = item.safeParse(value);
      if (!success) {
        for (const issue of error.issues) context.addIssue({ ...issue, path: [index, ...issue.path] });
        return z.NEVER;
      }
      items.push(data);
    }
    return items;
  });
}

const upToMaxItems = z.array(z.unknown()).max(MAX_ITEMS);

const scalar = z.union([
  z.string(),
  z.number().transform((number) => withoutExponent(String(number))),
  z.boolean().transform(String),
]);
const textAnswer = z
  .union([scalar, listOf(scalar).transform((parts) => parts.join(","))], {
    error: "an answer is text or a number, not an object. Send the field of it that holds the final answer",
  })
  .nullish()
  .transform((text) => (text?.trim() ? text : undefined));
const extraInfo = z.record(z.string(), z.unknown()).nullish();

/** `parseJson` turns a number with many digits into a string, to keep them all. */
const score = z.union([
  z.number(),
  z
    .string()
    .regex(/^-?\d[\d.e+-]{15,}$/i)
    .transform(Number),
]);

const part = z.object({
  text: z.string().nullish(),
  image: z.string().nullish(),
  image_url: z.object({ url: z.string() }).nullish(),
});
const messages = listOf(z.object({ role: z.string(), content: z.union([z.string(), listOf(part)]).nullish() }));
const prompt = z.union([z.string(), messages], { error: "expected text, or a list of messages" });

const itemSchema = section({
  problem: prompt,
  images: listOf(z.string(), z.array(z.unknown()).max(MAX_IMAGES)).optional(),
  solution: z.string().optional(),
  steps: listOf(z.string()).optional(),
  answer: z.unknown().optional(),
  dataSource: z.string().optional(),
  extraInfo,
  scores: listOf(score.nullable()).optional(),
  skeleton: listOf(z.string()).optional(),
  problemType: z.enum(PROBLEM_TYPES).optional(),
}).refine(
  ({ solution, steps }) => (solution === undefined) !== (steps === undefined),
  "give either solution (text) or steps (a list)",
);

type RawItem = z.output<typeof itemSchema>;

export interface Item extends Omit<RawItem, "problem" | "answer" | "dataSource" | "extraInfo"> {
  problem: string;
  answer: string | undefined;
  grading?: GradingRow;
  /** The start of the reply that the chat template already wrote, such as the tag that opens its thinking. */
  opening: string;
}

const weight = z.number().min(0).max(1);
const aggregate = z.enum(AGGREGATES).optional();
const numberInQuery = z.string().min(1).transform(Number);

/** Trainers let their users set only the URL, so the settings can be given in its query. */
const querySchema = section({
  aggregate,
  answerWeight: numberInQuery.pipe(weight).optional(),
  onFailure: numberInQuery.pipe(z.number()).optional(),
  token: z.string().optional(),
});

export type RewardOptions = Omit<z.output<typeof querySchema>, "token">;

export interface RewardRequest extends RewardOptions {
  items: Item[];
}

const ownSchema = section({ items: listOf(itemSchema, upToMaxItems), aggregate, answerWeight: weight.optional() });

const openRlhfSchema = z
  .object({
    query: listOf(z.string(), upToMaxItems.min(1)),
    prompts: listOf(z.string()).nullish(),
    labels: z.array(z.unknown()).nullish(),
  })
  .refine(
    ({ query, prompts, labels }) => [prompts, labels].every((list) => !list || list.length === query.length),
    "query, prompts and labels must be of one length",
  );

const slimeSchema = z.object({
  prompt,
  response: z.string(),
  label: z.unknown().optional(),
  metadata: z.unknown().optional(),
});

type RawRequest = RewardOptions & { items: RawItem[] };

export const BODY_PARSERS = {
  verify: (body: unknown): RawRequest => parse(ownSchema, body, WHERE),
  openrlhf(body: unknown): RawRequest {
    const { query, prompts, labels } = parse(openRlhfSchema, body, WHERE);
    return {
      items: query.map((whole, at) => ({ ...splitPromptAndReply(whole, prompts?.[at], at), answer: labels?.[at] })),
    };
  },
  slime(body: unknown): RawRequest {
    const { prompt, response, label, metadata } = parse(slimeSchema, body, WHERE);
    return {
      items: [
        { problem: prompt, solution: response, answer: label, extraInfo: isObject(metadata) ? metadata : undefined },
      ],
    };
  },
};

export function readRequest(
  route: keyof typeof BODY_PARSERS,
  text: string,
  query: URLSearchParams,
  forOwnGrader: boolean,
): RewardRequest {
  const { token: _, ...options } = parse(querySchema, Object.fromEntries(query), "The address's query");
  const { items, ...settings } = BODY_PARSERS[route](parseBody(text));
  const toItem = ({ answer = null, dataSource = "", extraInfo, ...rest }: RawItem, at: number): Item => ({
    ...readProblemAndReply(rest),
    ...(forOwnGrader
      ? { answer: groundTruthAsText(answer), grading: { dataSource, groundTruth: answer, extraInfo: extraInfo ?? {} } }
      : { answer: parse(textAnswer, answer, `${WHERE}, reply ${at + 1}`) }),
  });
  return { ...options, ...settings, items: items.map(toItem) };
}

/** Long numbers keep their digits. */
function parseBody(text: string): unknown {
  try {
    return parseJson(text);
  } catch (error) {
    throw new InputError(`The request's body is not JSON that can be read: ${errorMessage(error)}`);
  }
}

function readProblemAndReply({ problem: given, solution, ...rest }: Omit<RawItem, "answer">): Omit<Item, "answer"> {
  const written = solution === undefined ? {} : { solution: withoutEndOfTurn(solution) };
  if (typeof given === "string") {
    const { user = given, reply = "" } = parseLastTurn(given) ?? {};
    return { ...rest, ...written, problem: user, opening: reply };
  }
  const content = given.findLast(({ role }) => role === "user")?.content;
  if (!content) throw new InputError(`${WHERE} has a prompt without a user's message.`);
  const parts = typeof content === "string" ? [{ text: content }] : content;
  const images = parts.flatMap(({ image, image_url }: z.output<typeof part>) => image ?? image_url?.url ?? []);
  const problem = parts.flatMap(({ text }) => text ?? []).join("\n");
  return { ...(images.length > 0 && { images }), ...rest, ...written, problem, opening: "" };
}

/** OpenRLHF sends prompt and reply as one text, and truncates a long prompt's start, so the prompt's end is searched for. */
function splitPromptAndReply(
  whole: string,
  prompt: string | undefined,
  at: number,
): Pick<RawItem, "problem" | "solution"> {
  if (prompt) {
    for (const length of [prompt.length, 256, 32]) {
      const end = prompt.slice(-length);
      const found = whole.indexOf(end);
      if (found !== -1) return { problem: prompt, solution: whole.slice(found + end.length) };
    }
  }
  const turn = parseLastTurn(whole);
  if (turn) return { problem: turn.user, solution: turn.reply };
  throw new InputError(
    `${WHERE}: query.${at} holds neither its prompt nor a chat template, so its reply cannot be found.`,
  );
}
