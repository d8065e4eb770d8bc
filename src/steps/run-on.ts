// Where a reply ends and the model runs on, as base models do: into a new turn, or a new question of its own.
import { anyPattern } from "../system/patterns.js";
import { splitAtThinkingTags } from "./thinking.js";

/** Tokens that end a text or a turn, or open the user's. In gpt-oss, `<|end|>` also ends the thinking. */
const END_TOKEN = anyPattern("gu", [
  /<[|｜](?:endoftext|end_of_text|im_end|eot_id|eom_id|eot|return|end▁of▁sentence|END_OF_TURN_TOKEN|[Uu]ser|im_start)[|｜]>/u,
  /<\|end\|>(?!\s*<\|(?:start\|>assistant|channel\|>))|<end_of_turn>|<turn\|>|<(?:seed:)?eos>|\[INST\]|\[\|endofturn\|\]/u,
  /<\/s>(?<!\S.{0,80}<s>.{0,80})/u,
]);
const STARTS_WITH_TURN =
  /^\s*(?:<s>\s*)?(?:<[|｜](?:im_start|begin|start|[Uu]ser|system)|<start_of_turn>|<bos>|\[INST\])/;

const OPENS_OWN_TURN = /^\s*<\|im_start\|>assistant/;

const NEW_TURN =
  /^[ \t]*(?:(?:Human|User|USER) ?[:：]|### ?(?:Instruction|Human)\b|You are an? (?:helpful |AI )+assistant)|(?<=[.!?$}])Human:/gm;
const NEW_QUESTION =
  /^[ \t#*]{0,8}(?:\[(?:Question|Problem)\]|(?:(?:Next|New|Another) )?(?:Question|Problem|Exercise|Q|问题|题目)(?<number> ?#?\d+)?\**(?:[:：]|\.(?=[ *])|[ \t]*$))/gim;
const ASKS =
  /[?？]|\b(?:find|compute|calculate|solve|determine|evaluate|simplify|prove|how|what|which)\b|求|\n\W*(?:Answer|Solution|A):/i;
const ASKS_ITSELF = /^[^\n?]{0,40}\b(?:did|have|am|should) (?:I|we)\b/i;
const QUESTION_LENGTH = 800;

const MARKS_ANSWER = /\\boxed|^#### ?\S+$|\banswer is\b|\bfinal answer\W*[:\n]|<\/answer>|答案/im;
const CONCLUDES =
  /(?:^|\n)\W*(?:(?:so|thus|therefore|hence|answer)\b|A:)[^\n]*\s*$|[\d)}] ?(?:[-+*/×÷]|\\times|\\cdot)[^=\n]{1,60}=[^\n]*\d[^\n:]*\s*$/i;

const MAY_RUN_ON = /<[|｜/est]|\[[I|]|Human|User|USER|Instruction|You are|\n[ \t#*[]{0,8}(?:[QqPpEN问题]|Another)/;

/** The reply up to where it runs on. Its first `kept` characters are kept in any case. */
export function withoutRunOn(reply: string, kept = 0): string {
  if (!MAY_RUN_ON.test(reply)) return reply;
  const header = OPENS_OWN_TURN.exec(reply)?.[0];
  if (!header && STARTS_WITH_TURN.test(reply)) return reply;
  const from = Math.max(kept, header?.length ?? 0);
  const endToken = [...reply.matchAll(END_TOKEN)].find(({ index }) => index >= from);
  const own = reply.slice(0, endToken?.index);
  // A model may well ask itself questions while it thinks.
  const { start, isThinking } = splitAtThinkingTags(own).at(-1)!;
  if (isThinking) return own;
  const text = own.slice(start);
  const ends = [findNewTurn(text), findNewQuestion(text)].flat().filter((at) => start + at >= from);
  return own.slice(0, start + Math.min(text.length, ...ends));
}

function findNewTurn(text: string): number[] {
  return [...text.matchAll(NEW_TURN)]
    .slice(0, 8)
    .flatMap(({ index }) => (hasConcluded(text.slice(0, index)) ? index : []));
}

/** A reply may also restate its own question, or label the parts of it. */
function findNewQuestion(text: string): number[] {
  const labels = [...text.matchAll(NEW_QUESTION)].slice(0, 8);
  return labels.flatMap(({ index, groups }, at) => {
    const before = text.slice(0, index);
    const isPart = groups!.number !== undefined && labels.slice(0, at).some((label) => label.groups!.number);
    const followsAnswer = at === 0 ? hasConcluded(before) : MARKS_ANSWER.test(before);
    const question = text.slice(index, index + QUESTION_LENGTH);
    return followsAnswer && !isPart && ASKS.test(question) && !ASKS_ITSELF.test(question) ? index : [];
  });
}

function hasConcluded(text: string): boolean {
  return MARKS_ANSWER.test(text) || CONCLUDES.test(text.trimEnd().slice(-300));
}
