import type OpenAI from "openai";
import type { Message } from "../../model.js";

/** A chat request's body, before its images are turned into content parts. */
export interface ChatBody {
  model: string;
  messages: Message[];
  n?: number;
  stop?: string[];
  [key: string]: unknown;
}

export function toChatRequest(body: ChatBody): OpenAI.ChatCompletionCreateParamsNonStreaming {
  return { ...body, messages: body.messages.map(withImageParts) } as OpenAI.ChatCompletionCreateParamsNonStreaming;
}

/** A message in OpenAI's form. Its images must be data URLs by now. */
export function withImageParts({ images = [], ...message }: Message): object {
  if (images.length === 0) return message;
  const parts = images.map((url) => ({ type: "image_url", image_url: { url } }));
  return { ...message, content: [...parts, { type: "text", text: message.content }] };
}
