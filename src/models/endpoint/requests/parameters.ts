// A request's optional parameters: how a complaint names one, and what doing without it means.

export const LENGTH_KEYS = ["max_tokens", "max_completion_tokens"];

/** The parts of a prefix, which are given up like parameters. */
export const PREFIX = {
  thinking: "a prefix that holds finished thinking",
  blankLine: "a prefix that ends in a blank line",
  atAll: "to continue a reply",
};

/** Values that some services refuse, each with the one that is sent in its place. They are given up like parameters. */
export const MANY_LOG_PROBS = { key: "more than 5 top log-probabilities", instead: 5 };
export const ONE_TOKEN = { key: "a length limit of one token", instead: 16 };

const UNSEEDED = "a new run with the same seed will get other samples. This run keeps those that it has";

/** From the least valued to the most. Any other is valued less still. */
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
  n: "each sample is asked for singly, and pays for its prompt",
  top_p: "it samples with its server's own top-p, whatever sampling says",
  temperature: "it samples at its server's own temperature, whatever sampling says, and is never greedy",
};

/** What servers call a parameter besides its own name. */
const OTHER_NAMES: Record<string, RegExp> = {
  n: /choices?\b|candidate|slots\b|best_of|request too large/i,
  logprobs: /log[-_ ]?prob/i,
  stop: /substring not found/i,
};

export function leastValuedFirst(keys: string[]): string[] {
  const order = Object.keys(CONSEQUENCES);
  return keys.toSorted((a, b) => order.indexOf(a) - order.indexOf(b));
}

export function consequenceOf(key: string): string {
  if (LENGTH_KEYS.includes(key)) return `its length limit is sent as ${LENGTH_KEYS.find((other) => other !== key)}`;
  return CONSEQUENCES[key] ?? "its server's default for that applies";
}

/** `top_p` may be written `top-p`, `top p` or `topP`. */
export function isNamed(key: string, complaint: string): boolean {
  const name = new RegExp(`(?<![a-z\\d\\\\])${key.replaceAll("_", "[-_ ]?")}(?![a-z\\d])`, "i");
  return name.test(complaint) || (OTHER_NAMES[key]?.test(complaint) ?? false);
}

export function namesLength(complaint = ""): boolean {
  return LENGTH_KEYS.some((key) => isNamed(key, complaint));
}

/** A complaint about the limit's size is not one about its name. Under the other name it might be ignored. */
export function refusesLengthKey(key: string, complaint: string): boolean {
  const isAboutName = /support|not (?:permitted|allowed|accepted)|unknown|unrecogni|unexpected|instead|deprecated/i;
  const isAboutSize = /too (?:large|big|high|small|low)|at (?:most|least)|(?:less|greater) than|exceed|range/i;
  return isNamed(key, complaint) && isAboutName.test(complaint) && !isAboutSize.test(complaint);
}
