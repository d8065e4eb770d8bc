// Values that several sections of the config take.
import { z } from "zod";

export const rate = z.number().min(0).max(1);
export const samples = z.int().min(1).max(1024);
export const temperature = z.number().min(0).max(2);
export const topP = z.number().gt(0).max(1);
export const file = z.string().min(1);

/** An optional text for each key, with the description that the key is given here. */
export function optionalTexts<Key extends string>(
  descriptions: Record<Key, string>,
): Record<Key, z.ZodOptional<z.ZodString>> {
  const entries = Object.entries<string>(descriptions);
  return Object.fromEntries(entries.map(([key, text]) => [key, z.string().min(1).optional().describe(text)])) as never;
}
