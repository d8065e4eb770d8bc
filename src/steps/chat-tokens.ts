// The tokens with which chat templates open and close turns. A server turns their text into the real token.
import { anyPattern } from "../system/patterns.js";

const CHAT_TOKEN = anyPattern("gu", [
  /<[|｜]\/?[\p{L}_][\p{L}\d_▁:.-]{2,60}[|｜]>/u,
  /<\|(?:turn|channel|tool\w*)>|<(?:turn|channel|tool\w*)\|>/u,
  /<\/?(?:(?:start|end|begin)_of_\w+|s|bos|eos|sop|eop|system|user|assistant|role|SYS|tool_response|seed:[be]os|extra_(?:id_)?\d+|SPECIAL_\d+)>/u,
  /\[\/?(?:INST|SYSTEM_PROMPT|TOOL_CALLS|TOOL_RESULTS|AVAILABLE_TOOLS|MODEL_SETTINGS|gMASK)\]/u,
  /\[\|\w{3,20}\|\]|\]~!?b[\][]|\[e~\[/u,
]);

export function hasChatTokens(text: string): boolean {
  return text.search(CHAT_TOKEN) !== -1;
}

export function withoutChatTokens(text: string): string {
  return text.replace(CHAT_TOKEN, "");
}

export function firstChatToken(text: string): string | undefined {
  return text.match(CHAT_TOKEN)?.[0];
}

/** Strips trailing end-of-turn and padding tokens. A chat token in the middle of the reply is kept. */
export function withoutEndOfTurn(reply: string): string {
  let end = reply.length;
  for (const { 0: token, index } of [...reply.matchAll(CHAT_TOKEN)].reverse()) {
    if (reply.slice(index + token.length, end).trim() !== "" || /box/.test(token)) break;
    end = index;
  }
  return reply.slice(0, end);
}

/** Puts a space into each chat token, after which it is plain text to every tokenizer. */
export function escapeChatTokens(text: string): string {
  return text.replace(CHAT_TOKEN, (token) => `${token[0]} ${token.slice(1)}`);
}
