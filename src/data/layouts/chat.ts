import { scalarText, structureOf, textOf } from "../cells.js";
import { isObject } from "../containers/table.js";

type Message = Record<string, unknown>;

const SHAREGPT_ROLES = { user: "human", assistant: "gpt" };

/** Whether a cell holds messages, in OpenAI's form or ShareGPT's. */
export function isChat(cell: unknown): cell is Message[] {
  return (
    Array.isArray(cell) && cell.length > 0 && cell.every((item) => isObject(item) && ("role" in item || "from" in item))
  );
}

/** The messages in a cell, which a table holds as text. */
export function chatIn(cell: unknown): Message[] | undefined {
  const value = /^\s*\[\s*\{\s*['"]/.test(scalarText(cell)) ? structureOf(cell) : cell;
  return isChat(value) ? value : undefined;
}

/** The assistant's message that ends a chat, if one does. */
export function replyIn(cell: unknown): string | undefined {
  return turnOf(chatIn(cell)?.slice(-1) ?? [], "assistant") || undefined;
}

/** The text of the last message in a role. Earlier ones are examples. */
export function turnOf(messages: Message[], role: "user" | "assistant"): string {
  const message = messages.findLast(
    (item) => item.role === role || item.from === role || item.from === SHAREGPT_ROLES[role],
  );
  const content = message?.content ?? message?.value;
  const parts = Array.isArray(content) ? content.map((part) => (isObject(part) ? part.text : part)) : [content];
  return parts
    .map((part) => textOf(part, "message"))
    .filter((text) => text !== "")
    .join("\n");
}
