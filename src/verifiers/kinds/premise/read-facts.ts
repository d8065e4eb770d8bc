// The facts of the `premise` verifier, as a model writes them.

import { z } from "zod";
import { evaluate, parseExpression } from "../../../answers/index.js";
import { UnreadableReplyError } from "../../../calls/judge.js";
import { readJson } from "../../read-reply.js";
import type { Fact } from "./formulas.js";

const words = z.string().catch("");
const names = z.array(z.coerce.string()).min(1);
/** Some models give a percentage. */
const confidence = z
  .preprocess((cell) => (typeof cell === "string" ? Number.parseFloat(cell) : cell), z.number().min(0).max(100))
  .transform((given) => (given > 1 ? given / 100 : given))
  .catch(1);
const UNIT = /°|\^\{?\\circ\}?|(?<=\s)(?!pi\b)(?:[a-z]{2,}|[mgsl])(?:\^?[23]|[²³])?$/;
const value = z.preprocess(parseNumber, z.number());

const factSchema = z.discriminatedUnion("category", [
  z.looseObject({ category: z.literal("numeric"), entity: z.string(), attribute: words, value, confidence }),
  z.looseObject({ category: z.literal("relation"), type: z.string(), entities: names, confidence }),
  z.looseObject({ category: z.literal("structure"), type: words, parts: names, confidence }),
]);

const claimsSchema = z.array(z.looseObject({ step: z.coerce.number(), claim: z.string().min(1) }));

export interface Claim {
  /** Counts from 0. */
  step: number;
  claim: string;
  /** Undefined when it fits none of the three categories. */
  fact: Fact | undefined;
}

/** A label such as "x + 2" is no number to match, so its fact is left out. */
export function readFacts(reply: string): Fact[] {
  return readList(reply).flatMap((item, index) => {
    const { data, error } = factSchema.safeParse(item);
    if (data) return data;
    const key = error.issues.map(({ path }) => String(path[0] ?? "category")).find((one) => one !== "value");
    if (key === undefined && "value" in (item as object)) return [];
    throw new UnreadableReplyError(`Item ${index + 1} of the list lacks a valid "${key ?? "value"}".`);
  });
}

export function readClaims(reply: string, steps: number): Claim[] {
  const { data } = claimsSchema.safeParse(readList(reply));
  if (!data?.every(({ step }) => Number.isInteger(step) && step >= 1 && step <= steps))
    throw new UnreadableReplyError(`Each item of the list needs a "claim", and a "step" from 1 to ${steps}.`);
  return data.map((item) => ({ step: item.step - 1, claim: item.claim, fact: factSchema.safeParse(item).data }));
}

/** A number, or a text such as "3 cm" or "\sqrt{2}". */
function parseNumber(cell: unknown): unknown {
  const node = typeof cell === "string" ? parseExpression(cell.trim().replace(UNIT, "")) : undefined;
  return node ? evaluate(node)?.re : cell;
}

/** Some models wrap the list in an object. */
function readList(reply: string): unknown[] {
  const json = readJson(reply);
  const [only, ...others] = Array.isArray(json) ? [json] : Object.values(json as object);
  if (Array.isArray(only) && others.length === 0) return only;
  throw new UnreadableReplyError("It needs one JSON list.");
}
