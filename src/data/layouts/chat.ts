import { isBlank, parseStructure, readCellText, scalarText } from "../table/cells.js";
import { isObject } from "../table/table.js";

type Message = Record<string, unknown>;

const SHAREGPT_ROLES = { system: "system", user: "human", assistant: "gpt" };
type Role = keyof typeof SHAREGPT_ROLES;

/** Whether a cell holds messages, in OpenAI's form or ShareGPT's. */
export function isChat(cell: unknown): cell is Message[] {
  return (
    Array.isArray(cell) && cell.length > 0 && cell.every((item) => isObject(item) && ("role" in item || "from" in item))
  );
}

/** The messages in a cell, which a table holds as text. */
export function readChat(cell: unknown): Message[] | undefined {
  const value = /^\s*\[\s*\{\s*['"]/.test(scalarText(cell)) ? parseStructure(cell) : cell;
  return isChat(value) ? value : undefined;
}

/** The assistant's message that ends a chat, if one does. */
export function finalReply(cell: unknown): string | undefined {
  return lastMessageText(readChat(cell)?.slice(-1) ?? [], "assistant") || undefined;
}

/** The images of the last user message: its image parts, or its `images` list. Empty placeholders are skipped. */
export function imagesInChat(cell: unknown): unknown[] {
  const message = lastMessage(readChat(cell) ?? [], "user");
  const parts = Array.isArray(message?.content) ? message.content.filter(isObject) : [];
  const images = parts.filter(
    ({ type, ...rest }) => /image/.test(scalarText(type)) && !Object.values(rest).every(isPlaceholder),
  );
  return [images, message?.images ?? []].flat();
}

/** Parquet gives a part the keys of every other part, as nulls, and some files number their images. */
function isPlaceholder(value: unknown): boolean {
  return isBlank(value) || typeof value === "number";
}

/** Only the last message counts: earlier ones are few-shot examples. */
function lastMessage(messages: Message[], role: Role): Message | undefined {
  return messages.findLast((item) => item.role === role || item.from === role || item.from === SHAREGPT_ROLES[role]);
}

/** The text of the last message in a role. */
export function lastMessageText(messages: Message[], role: Role): string {
  const message = lastMessage(messages, role);
  const content = message?.content ?? message?.value;
  const parts = Array.isArray(content) ? content.map((part) => (isObject(part) ? part.text : part)) : [content];
  return parts
    .map((part) => readCellText(part, "message"))
    .filter((text) => text !== "")
    .join("\n");
}
