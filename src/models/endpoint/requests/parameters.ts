// A request's optional parameters: how an error message names one, and what dropping it means for the user.

export const LENGTH_KEYS = ["max_tokens", "max_completion_tokens"];

/** Features of a prefix that can be dropped like parameters. Each text follows "refuses" in a warning. */
export const PREFIX = {
  thinking: "a prefix that holds finished thinking",
  blankLine: "a prefix that ends in a blank line",
  atAll: "to continue a reply",
};

/** Values that some services refuse, each with its replacement. They are dropped like parameters. */
export const MANY_LOG_PROBS = { key: "more than 5 top log-probabilities", instead: 5 };
export const ONE_TOKEN = { key: "a length limit of one token", instead: 16 };

const UNSEEDED = "a new run with the same seed will get other samples. This run keeps those that it has";

/** From the least important to the most. An unlisted parameter is less important still. */
const CONSEQUENCES: Record<string, string> = {
  [PREFIX.thinking]: "that is left off",
  [PREFIX.blankLine]: "the blank line is left off",
  [PREFIX.atAll]: "the steps so far go into the user's turn",
  [MANY_LOG_PROBS.key]: `it is asked for ${MANY_LOG_PROBS.instead}`,
  [ONE_TOKEN.key]: `it is allowed ${ONE_TOKEN.instead}, of which the first is read`,
  stop: "replies are cut afterwards",
  logprobs: "its samples come without log-probabilities",
  seed: UNSEEDED,
  random_seed: UNSEEDED,
  n: "each sample takes a request of its own, whose prompt is billed",
  top_p: "it samples with its server's own top-p, whatever sampling says",
  temperature: "it samples at its server's own temperature, whatever sampling says, and is never greedy",
};

/** What servers call a parameter besides its own name. */
const OTHER_NAMES: Record<string, RegExp> = {
  n: /choices?\b|candidate|slots\b|best_of|request too large/i,
  logprobs: /log[-_ ]?prob/i,
  stop: /substring not found/i,
};

export function leastImportantFirst(keys: string[]): string[] {
  const order = Object.keys(CONSEQUENCES);
  return keys.toSorted((a, b) => order.indexOf(a) - order.indexOf(b));
}

export function describeConsequence(key: string): string {
  if (LENGTH_KEYS.includes(key)) return `its length limit is sent as ${LENGTH_KEYS.find((other) => other !== key)}`;
  return CONSEQUENCES[key] ?? "its server's default for that applies";
}

/** `top_p` may be written `top-p`, `top p` or `topP`. */
export function mentionsParameter(key: string, errorText: string): boolean {
  const name = new RegExp(`(?<![a-z\\d\\\\])${key.replaceAll("_", "[-_ ]?")}(?![a-z\\d])`, "i");
  return name.test(errorText) || (OTHER_NAMES[key]?.test(errorText) ?? false);
}

export function mentionsLengthLimit(errorText = ""): boolean {
  return LENGTH_KEYS.some((key) => mentionsParameter(key, errorText));
}

/** Whether the error is about the key's name. If it is about the value, the other name might just be ignored. */
export function refusesLengthKey(key: string, errorText: string): boolean {
  const isAboutName = /support|not (?:permitted|allowed|accepted)|unknown|unrecogni|unexpected|instead|deprecated/i;
  const isAboutSize = /too (?:large|big|high|small|low)|at (?:most|least)|(?:less|greater) than|exceed|range/i;
  return mentionsParameter(key, errorText) && isAboutName.test(errorText) && !isAboutSize.test(errorText);
}
