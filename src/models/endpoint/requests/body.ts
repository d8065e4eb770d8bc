import type { Message } from "../../model.js";

/** A chat request's body, before its images are turned into content parts. */
export interface ChatBody {
  model: string;
  messages: Message[];
  n?: number;
  stop?: string[];
  [key: string]: unknown;
}
