// What a step scorer needs beside its weights. It lies in the checkpoint's folder, and travels with it.
import { existsSync } from "node:fs";
import { join } from "node:path";
import { z } from "zod";
import { parse } from "../config/section.js";
import { scoreTokens } from "../config/training.js";
import { readJson, writeJson } from "../system/files.js";

/** A threshold, and how the validation steps fare with it. */
const calibrationSchema = z.object({
  threshold: z.number(),
  steps: z.int(),
  recallCorrect: z.number(),
  recallError: z.number(),
  average: z.number(),
  unparsable: z.int(),
});

const cardSchema = z.object({
  /** Differs between any two sets of weights. */
  id: z.string(),
  /** The config's name for the model that it was trained from. */
  model: z.string(),
  /** The template's text. */
  prompt: z.string(),
  tokens: scoreTokens,
  withoutAnswer: calibrationSchema,
  withAnswer: calibrationSchema.optional(),
});

export type Calibration = z.output<typeof calibrationSchema>;
export type ScorerCard = z.output<typeof cardSchema>;

export function cardFile(checkpoint: string): string {
  return join(checkpoint, "scorer.json");
}

export function readCard(checkpoint: string): ScorerCard | undefined {
  const file = cardFile(checkpoint);
  return existsSync(file) ? parse(cardSchema, readJson(file), file) : undefined;
}

export function writeCard(checkpoint: string, card: ScorerCard): void {
  writeJson(cardFile(checkpoint), card);
}
