export interface Message {
  role: "system" | "user" | "assistant";
  content: string;
  /** Shown before the text, by their names in the image store. A `Model` is given their data URLs instead. */
  images?: string[];
}

/** The way out for whatever cannot take images. */
export const TEXT_ALONE =
  "read the text alone with --set data.images=false (in a run: problems.images=false, and likewise for its other files)";

export function imagesIn(messages: readonly Message[]): string[] {
  return messages.flatMap(({ images = [] }) => images);
}

export interface Prompt {
  messages: Message[];
  /** The start of the assistant's reply. Samples hold only what follows it. */
  prefix?: string;
  /**
   * The prefix is the start of this model's own reply, or, if `appended`, follows whatever its template has written of
   * that. If `headerless`, it follows the last message directly. Any other is put where its template puts an answer.
   */
  verbatim?: boolean | "appended" | "headerless";
  /** A sample ends before this text. A server may ignore it, so callers cut the sample too. */
  stop?: string;
  /** Asks for log-probabilities, with so many of the likeliest first tokens. A server may ignore it. */
  logProbs?: number;
  /** Asks for the scores of the model's head, in place of a reply. */
  head?: HeadInput;
}

/** What a head reads: the messages through the chat template, their text as it stands, or pieces of text. */
export type HeadInput = "chat" | "text" | Piece[];

/** Each is tokenized by itself. Only a scored piece's last token gives a row. */
export interface Piece {
  text: string;
  isScored: boolean;
}

export interface Sampling {
  temperature: number;
  topP: number;
  maxTokens: number;
  /** Each of these is off unless it is set. */
  topK?: number | undefined;
  minP?: number | undefined;
  repetitionPenalty?: number | undefined;
}

export interface SampleRequest extends Prompt, Sampling {
  n: number;
  /** Sample i is drawn with `seed + i`. */
  seed: number;
  /** Asks for the samples' token ids. A server may give none. */
  keepTokens?: boolean;
  signal?: Signal;
  /** Told the cost of each reply that is billed and gives no samples, such as one that ends in an error. */
  onUnusableReply?(usage: Usage): void;
}

/** Cancels a request that has not been sent. One that has is paid for, so it runs to its end. */
export type Signal = Pick<AbortSignal, "throwIfAborted">;

/** Only a finished sample is evidence of what a model can do. */
export type Sample = Written | { status: "failed"; reason: string };

export interface Written {
  status: "finished" | "truncated";
  /** A whole reply starts with its thinking tag, even where the chat template wrote that. */
  text: string;
  tokens?: Tokens;
  /** The mean over its tokens, when log-probabilities were asked for. */
  meanLogProb?: number;
  /** The likeliest first tokens with their log-probabilities, when some were asked for. */
  firstTokens?: [token: string, logProb: number][];
  /** What the head gave, when it was asked: a row for each token that it scores. */
  rows?: number[][];
}

/** The ids that a model read and wrote. */
export interface Tokens {
  prompt: number[];
  reply: number[];
}

export interface Usage {
  promptTokens: number;
  completionTokens: number;
}

export interface Reply {
  /** At least one and at most `n`: some servers give fewer than asked for, and the caller asks for the rest. */
  samples: Sample[];
  usage: Usage;
  /** The prefix had the tokens that it has inside a reply. Without this, it was tokenized as the end of a text. */
  aligned?: true;
  /** To be called once the reply is in the journal. Until then a batch keeps the way to collect it again. */
  acknowledge?(): void;
}

/** Messages and an optional assistant prefix in, samples out. */
export interface Model {
  /** Rejects only when the model as a whole is unusable. Trouble with one request is a `failed` sample. */
  sample(request: SampleRequest): Promise<Reply>;
}

export function failedReply(n: number, reason: string): Reply {
  const samples = Array.from({ length: n }, (): Sample => ({ status: "failed", reason }));
  return { samples, usage: { promptTokens: 0, completionTokens: 0 } };
}
