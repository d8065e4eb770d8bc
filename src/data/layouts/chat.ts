import { textOf } from "../cells.js";
import { isObject } from "../containers/table.js";

type Message = Record<string, unknown>;

const SHAREGPT_ROLES = { user: "human", assistant: "gpt" };

/** Whether a cell holds messages, in OpenAI's form or ShareGPT's. */
export function isChat(cell: unknown): cell is Message[] {
  return (
    Array.isArray(cell) && cell.length > 0 && cell.every((item) => isObject(item) && ("role" in item || "from" in item))
  );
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
