// Taking apart text that a chat template has been applied to.
import { firstChatToken } from "./chat-tokens.js";

export interface Turn {
  user: string;
  /** All that follows the header of the assistant's turn, up to its end. */
  reply: string;
}

const alternation = (...patterns: RegExp[]): string => patterns.map(({ source }) => source).join("|");

/** How a user's and an assistant's turn open: with tokens, as plain role names where those were dropped, or in words. */
const HEADERS: [user: string, assistant: string][] = [
  [
    alternation(
      /(?:<\|im_start\|>|<start_of_turn>|<\|start\|>|<\|turn>|<seed:bos>)user(?:<\|(?:im_sep|message)\|>)?/,
      /<\|(?:start_header_id|header_start|start_of_role)\|>user<\|\w+\|>/,
      /<[|｜](?:[Uu]ser|USER_TOKEN)[|｜]>|\[\|user\|\]|\[INST\]/,
    ),
    alternation(
      /(?:<\|im_start\|>|<start_of_turn>|<\|start\|>|<\|turn>|<seed:bos>)(?:assistant|model)(?:<\|(?:im_sep|message)\|>)?/,
      /<\|(?:start_header_id|header_start|start_of_role)\|>assistant<\|\w+\|>/,
      /<[|｜](?:[Aa]ssistant|CHATBOT_TOKEN)[|｜]>|\[\|assistant\|\]|\[\/INST\]/,
    ),
  ],
  [/(?:^|\n)user\n/.source, /assistant(?:\n|$)(?<=(?:\n|[^\w ])assistant\n?)|\nmodel(?:\n|$)/.source],
  [/(?:^|\s)(?:User|USER|Human): ?/.source, /\s(?:Assistant|ASSISTANT):/.source],
  [/### ?Instruction:/.source, /### ?Response:/.source],
];
const TEMPLATES = HEADERS.map(([user, assistant]) => [new RegExp(user, "g"), new RegExp(assistant)] as const);
const MAY_BE_TEMPLATED = /user|User|USER|Human:|INST|Instruction:/;
const SYSTEM_IN_TURN = /<<SYS>>[\s\S]*?<<\/SYS>>|### ?Input:\s/;

/** The user's last turn and the reply to it. Undefined for text that no template has touched. */
export function parseLastTurn(text: string): Turn | undefined {
  if (!MAY_BE_TEMPLATED.test(text)) return undefined;
  for (const [index, [opensUser, opensReply]] of TEMPLATES.entries()) {
    const opening = [...text.matchAll(opensUser)].at(-1);
    if (!opening) continue;
    const rest = text.slice(opening.index + opening[0].length).replace(SYSTEM_IN_TURN, "");
    const reply = opensReply.exec(rest);
    // Only the first template uses special tokens. Plain words may occur by chance, so both roles must be present.
    if (!reply && index > 0) continue;
    const user = untilEndOfTurn(rest.slice(0, reply?.index).replace(VISION, "")).trim();
    return { user, reply: reply ? untilEndOfTurn(rest.slice(reply.index + reply[0].length)).trimStart() : "" };
  }
  return undefined;
}

const VISION = /<\|(?:vision_\w+|image_pad)\|>|<(?:start|end)_of_image>/g;

/** Without the token that ends a turn, and any padding after it. */
function untilEndOfTurn(text: string): string {
  const token = firstChatToken(text);
  return token === undefined || /channel|message|box/.test(token) ? text : text.slice(0, text.indexOf(token));
}
