// The two tools of the `tool` verifier.

import { z } from "zod";
import { evaluate, parseExpression } from "../../../answers/index.js";
import { type Judge, type NoRuling, UnreadableReplyError } from "../../../calls/judge.js";
import type { Template } from "../../../config/prompts.js";
import { range } from "../../../system/lists.js";
import { numbered } from "../../judging.js";
import { readJson } from "../../read-reply.js";
import type { Attempt } from "../../verifier.js";

const MAX_QUESTIONS = 8;
/** A question that has this many characters in a row from the solution quotes it. */
const QUOTE_LENGTH = 32;
/** A step that is shorter than a quote still counts as one if it is this long. */
const SHORTEST_STEP = 6;
const CLOSED =
  /^\W*(?:is|are|was|were|does|do|did|has|have|can|could|should|confirm|verify|true or false)\b|是否|吗\W*$/i;

const callSchema = z.discriminatedUnion("name", [
  z.object({ name: z.literal("calculate"), arguments: z.object({ expression: z.string() }) }),
  z.object({
    name: z.literal("ask_questions"),
    arguments: z.object({
      target_image: z.coerce.number().default(1),
      questions: z.array(z.string().min(1)).min(1).max(MAX_QUESTIONS),
    }),
  }),
]);

/** A question to the viewer carries nothing else of the attempt, so the solution has no other way to reach it. */
export type ToolCall = { expression: string } | { image: string; questions: string[] };

export class Tools {
  constructor(
    private readonly viewer: Judge,
    private readonly prompt: Template<"look">,
  ) {}

  describe({ images = [] }: Attempt): string {
    const calculator = `calculate: gives the value of one expression without variables, in LaTeX or plain text. Angles are in radians, unless marked with °.
<tool_call>{"name": "calculate", "arguments": {"expression": "17 * (3/4 + 2^5)"}}</tool_call>`;
    if (images.length === 0) return calculator;
    return `${calculator}

ask_questions: another model looks at one image (${images.length === 1 ? "there is 1" : `1 to ${images.length}`}) and answers up to ${MAX_QUESTIONS} questions. It knows nothing of the problem or the solution. Ask open questions, such as "How long is AB?". Never ask whether a claim is true, and never quote the solution.
<tool_call>{"name": "ask_questions", "arguments": {"target_image": 1, "questions": ["What number labels the shortest side?"]}}</tool_call>`;
  }

  async run(call: ToolCall): Promise<{ status: "read"; text: string } | NoRuling> {
    if ("expression" in call) return { status: "read", text: calculate(call.expression) };
    const messages = this.prompt({ images: [call.image], questions: numbered(call.questions) });
    return this.viewer.ask({ messages }, (reply) => reply);
  }
}

/** Refuses a question that would let the solution's claim colour the answer. */
export function readToolCall(json: string, attempt: Attempt): ToolCall {
  const { data } = callSchema.safeParse(readJson(json));
  if (!data)
    throw new UnreadableReplyError(
      "A tool call needs the name and the arguments of one of the tools, as in its example.",
    );
  if (data.name === "calculate") return data.arguments;
  const { target_image: number, questions } = data.arguments;
  const image = attempt.images?.[number - 1];
  if (image === undefined) throw new UnreadableReplyError(`The problem has no image ${number}.`);
  if (questions.some((question) => CLOSED.test(question)))
    throw new UnreadableReplyError("Ask what the image shows, not whether a claim is true.");
  if (quotes(questions.join(" "), attempt))
    throw new UnreadableReplyError("Ask in your own words, without quoting the solution.");
  return { image, questions };
}

export function calculate(expression: string): string {
  if (/%\s*[\d(]/.test(expression)) return "Here % means per cent. For a remainder, write a - b * floor(a / b).";
  const node = parseExpression(expression);
  const value = node && evaluate(node);
  if (!value) return "This has no value that can be computed. Give one expression of numbers, without an equals sign.";
  const rounded = (part: number): number => Number(part.toPrecision(12));
  const { re, im, error, exact } = value;
  if (exact?.denominator === 1n) return String(exact.numerator);
  if (exact) return `${exact.numerator}/${exact.denominator}${Number.isFinite(re) ? `, about ${rounded(re)}` : ""}`;
  const real = Math.abs(re) <= error ? 0 : rounded(re);
  return `about ${real}${Math.abs(im) <= error ? "" : ` ${im < 0 ? "-" : "+"} ${rounded(Math.abs(im))}i`}`;
}

/** What the solution only repeats from the problem is no quote. */
function quotes(question: string, { problem, steps }: Attempt): boolean {
  const squeezed = (text: string): string => text.toLowerCase().replace(/[^\p{L}\p{N}=]/gu, "");
  const asked = squeezed(question);
  const posed = squeezed(problem);
  const written = steps.map(squeezed);
  const windows = range(Math.max(0, asked.length - QUOTE_LENGTH + 1)).map((at) => asked.slice(at, at + QUOTE_LENGTH));
  const shared = [
    ...written.filter((step) => step.length >= SHORTEST_STEP && asked.includes(step)),
    ...windows.filter((window) => written.some((step) => step.includes(window))),
  ];
  return shared.some((text) => !posed.includes(text));
}
