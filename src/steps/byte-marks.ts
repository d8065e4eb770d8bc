import { withoutChatTokens } from "./chat-tokens.js";

const SPACE_MARK = /[Ġ▁Ċ]/g;
const FEWEST_MARKS = 3;

export const BYTE_MARKS_CAUSE =
  "has a tokenizer's marks (Ġ, Ċ or ▁) in place of spaces, so its server decodes tokens wrongly. Check the model's tokenizer files, and the server's version of transformers";

/** Whether a text is a tokenizer's raw pieces, joined without being decoded. */
export function hasByteMarks(text: string): boolean {
  if (text.search(SPACE_MARK) === -1) return false;
  const marks = withoutChatTokens(text).match(SPACE_MARK)?.length ?? 0;
  return marks >= FEWEST_MARKS && marks > (text.match(/ /g)?.length ?? 0);
}
