import type { Message } from "../../model.js";

/** A guess for budgeting ahead. Models count from under a hundred tokens for an image to several thousand. */
export const IMAGE_TOKENS = 1000;

type Part = { type: "image_url"; image_url: { url: string } } | { type: "text"; text: string };

/** A message in OpenAI's form. Its images must be data URLs by now. */
export function withImageParts({ images = [], ...message }: Message): {
  role: Message["role"];
  content: string | Part[];
} {
  if (images.length === 0) return message;
  const parts = images.map((url): Part => ({ type: "image_url", image_url: { url } }));
  return { ...message, content: [...parts, { type: "text", text: message.content }] };
}
