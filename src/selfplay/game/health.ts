// Telling a set-up that cannot give true labels from players that are merely weak, while the games come in.

import type { Player } from "../../calls/player.js";
import type { Sample } from "../../models/model.js";
import { wilson } from "../../statistics/intervals.js";
import { type Breakage, BrokenSetup } from "../../system/errors.js";
import type { Check, Observation } from "./observations.js";

/**
 * A check fails when the share of bad games is above its bar with 95% confidence. `harmless` alone is no fault: it
 * is the reason to ask the server whether it continues a prefix.
 */
const BARS: Record<Check, number> = { attacks: 0.9, rollouts: 0.6, critiques: 0.6, continuation: 0.6, harmless: 0.6 };

/** A check looks at this many of its latest games. */
const WINDOW = 200;
/** One problem can spoil all its games, so the bad ones must come from this many. */
const PROBLEMS = 8;
/**
 * After this many games, or when the problems run out, a check also fails if it has never seen a good game. That takes
 * fewer of the critic's, each of which has several critiques.
 */
const [PATIENCE, FEWEST, FEWEST_CRITIQUED] = [120, 8, 3];
const EXCERPT = 300;

type Seen = Observation & { problem: string };

export class Health {
  readonly #seen = new Map<string, Seen[]>();
  readonly #asked = new Set<string>();
  #games = 0;

  /** `prefixFault` asks a solver's servers, and says why they do not continue a prefix, if they do not. */
  constructor(private readonly prefixFault: (solver: string) => Promise<string | undefined>) {}

  /** Until each part has been seen to work, few games should be begun. */
  get isInDoubt(): boolean {
    const works = (check: Check): boolean =>
      [...this.#seen.values()].some((seen) => seen[0]!.check === check && 2 * faultsIn(seen).length < seen.length);
    return this.#games < WINDOW && !(["attacks", "rollouts", "continuation", "critiques"] as const).every(works);
  }

  /** Takes each game's observations in the games' order, so that timing plays no part. */
  async see(problem: string, observations: Observation[]): Promise<void> {
    this.#games++;
    for (const observation of observations) {
      const key = `${observation.check} ${observation.player.name}`;
      const seen = this.#seen.get(key) ?? [];
      this.#seen.set(key, seen);
      if (seen.push({ ...observation, problem }) > WINDOW) seen.shift();
      if (!observation.fault) continue;
      const bad = faultsIn(seen);
      const isSure = wilson(bad.length, seen.length)![0] > BARS[observation.check];
      if (isSure && new Set(bad.map((one) => one.problem)).size >= PROBLEMS) await this.#fail(seen);
    }
    if (this.#games >= PATIENCE) await this.failIfNeverGood();
  }

  async failIfNeverGood(): Promise<void> {
    for (const seen of this.#seen.values())
      if (
        seen.length >= (seen[0]!.check === "critiques" ? FEWEST_CRITIQUED : FEWEST) &&
        seen.every(({ fault }) => fault)
      )
        await this.#fail(seen);
  }

  async #fail(seen: Seen[]): Promise<void> {
    const bad = faultsIn(seen);
    const { check, player, fault } = bad.at(-1)!;
    const often = `${bad.length} of its last ${seen.length} games`;
    if (check !== "harmless") throw stop(check, causeOf(check, player, often, fault!), fault!.sample);
    if (this.#asked.has(player.name)) return;
    this.#asked.add(player.name);
    const cause = await this.prefixFault(player.name);
    if (cause)
      throw stop("continuation", `The server of ${player.name} does not continue the prefix: ${cause}.`, fault!.sample);
  }
}

function faultsIn(seen: Seen[]): Seen[] {
  return seen.filter(({ fault }) => fault);
}

export function unansweredProblems({ name }: Player, count: number, sample: Sample): BrokenSetup {
  const cause = `The solver ${name} gave no answer that can be graded to ${count} problems in a row.`;
  return stop("solutions", `${cause} ${adviceFor(sample, "solver", "an answer in \\boxed{}")}`, sample);
}

function causeOf(
  check: Exclude<Check, "harmless">,
  { name }: Player,
  often: string,
  { sample, reason }: Observation["fault"] & {},
): string {
  if (check === "attacks")
    return `The generator ${name} cannot be read: ${often} had no usable step (${reason}). ${adviceFor(sample, "sneaky", "one plain step between <Answer> tags")}`;
  if (check === "critiques")
    return `The critic ${name} cannot be read: ${often} got no verdict. ${adviceFor(sample, "critic", "<Answer>Correct</Answer> or <Answer>Incorrect</Answer>")}`;
  if (check === "rollouts")
    return `The rollouts of ${name} are void: ${often} were left undecided for want of answers. ${adviceFor(sample, "solver", "an answer in \\boxed{}")}`;
  return `The solver ${name} does not continue the prefix: in ${often} it started over, so no step was tested. Correct models.${name}.server or models.${name}.prefix; spc doctor tests them.`;
}

function adviceFor({ status }: Sample, role: string, form: string): string {
  if (status === "failed") return `Its calls fail: check its server and sampling.${role}.maxTokens.`;
  if (status === "truncated")
    return `It is cut off: raise sampling.${role}.maxTokens, or turn the model's thinking off.`;
  return `It must end in ${form}: reword prompts.${role}, or use a model that follows it.`;
}

function stop(breakage: Breakage, cause: string, sample: Sample): BrokenSetup {
  const text = sample.status === "failed" ? sample.reason : sample.text;
  const excerpt = text.length > 2 * EXCERPT ? `${text.slice(0, EXCERPT)} … ${text.slice(-EXCERPT)}` : text;
  return new BrokenSetup(
    breakage,
    `${cause}\nOne of its replies: ${JSON.stringify(excerpt)}\nWhen that is mended, run the command again. It goes on, and keeps the replies that can be used.`,
  );
}
