// Aligning a prefix: tokenizing it as the model would have written it, after its prompt and before more text.
//
// Tokenized alone, both of its ends can come out wrong. SentencePiece puts a space before its first word. And SmolLM2 has
// one token for a blank line at the end of a text, but writes two before a word.

export type Encode = (text: string) => number[] | Promise<number[]>;

/**
 * Stand-ins for the start of the next step. Some tokenizers split a line break differently before a digit and a word.
 */
const NEXT_STEP = { word: "A", digit: "1" };

/** How a tokenizer encodes the text before and after a prefix. */
export interface PrefixContext {
  /** Any rendered prompt. Only its end matters, which the chat template decides. */
  prompt: string;
  promptTokens: number[];
  /** The tokens of each stand-in at the start of a line. Undefined if it merges with the line break. */
  nextStep: Record<keyof typeof NEXT_STEP, number[] | undefined>;
}

export interface PrefixTokens {
  tokens: number[];
  /** The spaces at the end of the prefix. They belong to the token of the next word, so the model writes them itself. */
  trailingSpaces: string;
}

export async function tokenizePrefixContext(encode: Encode, prompt: string): Promise<PrefixContext> {
  const texts = [prompt, ...["", NEXT_STEP.word, NEXT_STEP.digit].map((next) => `x\n${next}`)];
  const [promptTokens, line, beforeWord, beforeDigit] = await Promise.all(texts.map((text) => encode(text)));
  return {
    prompt,
    promptTokens: promptTokens!,
    nextStep: { word: withoutStart(beforeWord!, line!), digit: withoutStart(beforeDigit!, line!) },
  };
}

export async function tokenizePrefix(encode: Encode, context: PrefixContext, prefix: string): Promise<PrefixTokens> {
  const text = withoutTrailingSpaces(prefix);
  const trailingSpaces = prefix.slice(text.length);
  if (text === "") return { tokens: [], trailingSpaces };

  const afterPrompt = async (reply: string): Promise<number[]> =>
    withoutStart(await encode(context.prompt + reply), context.promptTokens) ?? encode(reply);
  if (!text.endsWith("\n")) return { tokens: await afterPrompt(text), trailingSpaces };

  const kind = guessNextStepStart(text);
  const next = context.nextStep[kind];
  const tokens = next && withoutEnd(await afterPrompt(text + NEXT_STEP[kind]), next);
  return { tokens: tokens ?? (await afterPrompt(text)), trailingSpaces };
}

/** Removes the prefix's trailing spaces from the start of a sample, so that prefix plus sample has them only once. */
export function withoutRepeatedSpaces(sample: string, trailingSpaces: string): string {
  let length = 0;
  while (length < trailingSpaces.length && sample[length] === trailingSpaces[length]) length++;
  return sample.slice(length);
}

/** Undefined if the tokens do not begin with `start`, as happens where the two texts merge into one token. */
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

/** Assumes that a step starts as the one before it did, as in a numbered list or a column of equations. */
function guessNextStepStart(text: string): keyof typeof NEXT_STEP {
  const separator = text.endsWith("\n\n") ? "\n\n" : "\n";
  const lastStep = text.trimEnd().split(separator).at(-1)!;
  return /^\n*\d/.test(lastStep) ? "digit" : "word";
}
