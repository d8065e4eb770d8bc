// Aligning a prefix: tokenizing it as the model would have written it, after its prompt and before more text.
//
// Tokenized alone, both of its ends can come out wrong. SentencePiece puts a space before its first word. And SmolLM2 has
// one token for a blank line at the end of a text, but writes two before a word.

export type Encode = (text: string) => number[] | Promise<number[]>;

/** Stand-ins for the start of the next step. Some tokenizers cut a line break otherwise before a digit than before a word. */
const NEXT_STEP = { word: "A", digit: "1" };

/** What a tokenizer makes of the text on either side of a prefix. */
export interface Surroundings {
  /** Any rendered prompt. Only its end matters, which the chat template decides. */
  prompt: string;
  promptTokens: number[];
  /** The tokens of each stand-in at the start of a line. Undefined if it merges with the line break. */
  nextStep: Record<keyof typeof NEXT_STEP, number[] | undefined>;
}

export interface PrefixTokens {
  tokens: number[];
  /** The spaces at the end of the prefix. They belong to the token of the next word, so the model writes them itself. */
  heldBack: string;
}

export async function learnSurroundings(encode: Encode, prompt: string): Promise<Surroundings> {
  const texts = [prompt, ...["", NEXT_STEP.word, NEXT_STEP.digit].map((next) => `x\n${next}`)];
  const [promptTokens, line, beforeWord, beforeDigit] = await Promise.all(texts.map((text) => encode(text)));
  return {
    prompt,
    promptTokens: promptTokens!,
    nextStep: { word: withoutStart(beforeWord!, line!), digit: withoutStart(beforeDigit!, line!) },
  };
}

export async function tokenizePrefix(encode: Encode, around: Surroundings, prefix: string): Promise<PrefixTokens> {
  const text = withoutTrailingSpaces(prefix);
  const heldBack = prefix.slice(text.length);
  if (text === "") return { tokens: [], heldBack };

  const afterPrompt = async (reply: string): Promise<number[]> =>
    withoutStart(await encode(around.prompt + reply), around.promptTokens) ?? encode(reply);
  if (!text.endsWith("\n")) return { tokens: await afterPrompt(text), heldBack };

  const kind = startOfNextStep(text);
  const next = around.nextStep[kind];
  const tokens = next && withoutEnd(await afterPrompt(text + NEXT_STEP[kind]), next);
  return { tokens: tokens ?? (await afterPrompt(text)), heldBack };
}

/** A sample without the spaces that were held back from its prefix, so that the two join as they were asked for. */
export function withoutHeldBack(sample: string, heldBack: string): string {
  let length = 0;
  while (length < heldBack.length && sample[length] === heldBack[length]) length++;
  return sample.slice(length);
}

/** Undefined if the tokens start otherwise, as they do where the two texts merge into one token. */
export function withoutStart(tokens: number[], start: number[]): number[] | undefined {
  return start.every((token, at) => tokens[at] === token) ? tokens.slice(start.length) : undefined;
}

function withoutEnd(tokens: number[], end: number[]): number[] | undefined {
  const length = tokens.length - end.length;
  return end.every((token, at) => tokens[length + at] === token) ? tokens.slice(0, length) : undefined;
}

function withoutTrailingSpaces(text: string): string {
  let length = text.length;
  while (text[length - 1] === " ") length--;
  return text.slice(0, length);
}

/** A step is taken to start as the one before it did, as in a numbered list or a column of equations. */
function startOfNextStep(text: string): keyof typeof NEXT_STEP {
  const separator = text.endsWith("\n\n") ? "\n\n" : "\n";
  const lastStep = text.trimEnd().split(separator).at(-1)!;
  return /^\n*\d/.test(lastStep) ? "digit" : "word";
}
