// vLLM's routes for exact text, over the scripted players. Each character is a token.
import type { Message } from "../../src/models/model.js";
import type { Exchange } from "./scripted-server.js";

/** SmolLM2 has such a token for a blank line at the end of a text. A scripted solver that is given it answers wrongly. */
const FINAL_BLANK_LINE = "¶";
const REPLY_START = "⟩";

export interface TokenScript {
  hasFinalBlankLine: boolean;
  /** Gets the text of each prefix that is continued. */
  prefixes?: string[];
}

export function tokenRoutes({ hasFinalBlankLine, prefixes = [] }: TokenScript): (exchange: Exchange) => unknown {
  const encode = (text: string): number[] =>
    [...(hasFinalBlankLine ? text.replace(/\n\n$/, FINAL_BLANK_LINE) : text)].map((one) => one.codePointAt(0)!);
  const decode = (tokens: unknown): string => String.fromCodePoint(...(tokens as number[]));
  return ({ path, body, send, completion }) => {
    if (path === "/detokenize") return send(200, { prompt: decode(body.tokens) });
    if (path === "/tokenize")
      return send(200, {
        tokens: encode(body.messages ? JSON.stringify(body.messages) + REPLY_START : String(body.prompt)),
      });
    if (path !== "/v1/completions") return false;

    const [rendered, prefix] = decode(body.prompt).split(REPLY_START) as [string, string];
    const messages: Message[] = JSON.parse(rendered);
    if (prefix !== "") {
      prefixes.push(prefix);
      messages.push({ role: "assistant", content: prefix.replace(FINAL_BLANK_LINE, " BROKEN") });
    }
    const { choices, usage } = completion({ ...body, messages });
    return send(200, { choices: choices.map(({ message, ...rest }) => ({ ...rest, text: message.content })), usage });
  };
}
