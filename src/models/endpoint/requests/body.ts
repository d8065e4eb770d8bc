import type { Message } from "../../model.js";

/** A chat request, before its images are put into parts. */
export interface Body {
  model: string;
  messages: Message[];
  n?: number;
  stop?: string[];
  [key: string]: unknown;
}
