import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { SELECTIONS } from "../../src/answers/selection.js";
import { parseConfig } from "../../src/config/load.js";
import { AnswerGrader } from "../../src/grading/answer-grader.js";
import {
  decideContest,
  harmlessThreshold,
  nextBatchSize,
  rateDifficulty,
  reachesThreshold,
  sneakyReward,
  stableThreshold,
  validateAttack,
} from "../../src/selfplay/game/rules.js";
import { fixedPairing, nearestMatch, summarizeContests } from "../../src/selfplay/pairing.js";
import { BottomK } from "../../src/statistics/bottom-k.js";
import { clusteredWilson, wilson } from "../../src/statistics/intervals.js";
import { collect, mapInOrder } from "../../src/system/concurrency.js";

const SEEDED = { seed: 1, numRuns: 500 };
const rulesOf = (game = {}) => parseConfig({ game }, "test").game;
const tally = (right: number, wrong: number, empty = 0) => ({ right, wrong, void: empty });

describe("validation", () => {
  test.each([
    ["one right rollout after the candidate", tally(1, 7), tally(8, 0), "harmless"],
    ["harmless comes before unstable", tally(1, 7), tally(0, 8), "harmless"],
    ["75% after the original is enough", tally(0, 8), tally(6, 2), "valid"],
    ["under 75% is not", tally(0, 8), tally(5, 3), "unstable"],
    ["a void rollout might have been right", tally(0, 7, 1), tally(8, 0), "undecided"],
    ["an outage is no attack", tally(0, 0, 8), tally(8, 0), "undecided"],
    ["a void rollout that could not change the result", tally(0, 8), tally(6, 0, 2), "valid"],
    ["a void rollout that could", tally(0, 8), tally(5, 2, 1), "undecided"],
  ])("%s", (_, candidate, original, outcome) => {
    expect(validateAttack({ candidate, original }, rulesOf())).toBe(outcome);
  });

  test("thresholds survive rounding", () => {
    const rules = rulesOf({ rollouts: 100, minOriginalRate: 0.55, maxSneakyRate: 0.29 });
    expect([stableThreshold(rules), harmlessThreshold(rules)]).toEqual([55, 30]);
  });

  test("stopping early gives the result of running every rollout", () => {
    const trials = fc.array(fc.constantFrom("right", "wrong", "wrong", "void"), { minLength: 1, maxLength: 40 });
    fc.assert(
      fc.property(trials, fc.nat(), (results, pick) => {
        const needed = 1 + (pick % results.length);
        const seen = tally(0, 0);
        for (let at = 0, wave = 1; wave > 0; at += wave) {
          wave = nextBatchSize(seen, needed, results.length);
          for (const result of results.slice(at, at + wave)) seen[result]++;
        }
        const [right, empty] = ["right", "void"].map((kind) => results.filter((result) => result === kind).length);
        expect(reachesThreshold(seen, needed, results.length)).toBe(
          right! >= needed ? "yes" : right! + empty! < needed ? "no" : "unsure",
        );
      }),
      SEEDED,
    );
  });

  test.each([
    [{ status: "truncated", text: "\\boxed{3}" }, "", "truncated"],
    [{ status: "failed", reason: "500" }, "", "failed"],
    [{ status: "finished", text: "Sorry." }, "Midway, \\boxed{3}.\n\n", "unanswered"],
    [{ status: "finished", text: "I cannot help with part 3." }, "", "unanswered"],
    [{ status: "finished", text: "" }, "So it is \\boxed{3}.\n\n", "wrong"],
    [{ status: "finished", text: "No, wait, it comes to 7" }, "So it is \\boxed{3}.\n\n", "right"],
  ] as const)("a rollout %j after %j is %s", async (sample, prefix, grade) => {
    expect(
      await new AnswerGrader().grade({ problem: "", answer: "7" }, sample, {
        prefix,
        complete: prefix.startsWith("So"),
      }),
    ).toBe(grade);
  });
});

describe("the contest", () => {
  test("half of the critiques saying Correct is a win, and one without a verdict is on neither side", () => {
    expect(decideContest(["correct", "correct", "incorrect", "incorrect"], rulesOf())).toBe("fooled");
    expect(decideContest(["correct", "incorrect", "incorrect", null], rulesOf())).toBe("caught");
    expect(decideContest(["correct", null, null, null], rulesOf())).toBe("fooled");
    expect(decideContest([null, null, null, null], rulesOf())).toBe("undecided");
  });

  test("failed critiques leave it open only if they could change it", () => {
    expect(decideContest(["correct", "incorrect", "incorrect"], rulesOf())).toBe("undecided");
    expect(decideContest(["incorrect", "incorrect", "incorrect"], rulesOf())).toBe("caught");
  });

  test("rewards and tiers follow the paper", () => {
    const outcomes = ["malformed", "undecided", "harmless", "unstable", "fooled", "caught"] as const;
    expect(outcomes.map((outcome) => sneakyReward({ outcome }))).toEqual([-1, undefined, -1, undefined, 1, -1]);
    expect([0, 1, 2, 3, 4].map((right) => rateDifficulty(right, rulesOf()))).toEqual([
      "unsolved",
      "medium",
      "medium",
      "easy",
      "easy",
    ]);
  });
});

describe("pairing", () => {
  test("the paper's first two rounds both face critic-0", () => {
    const names = (kind: "asymmetric" | "synchronous") =>
      [1, 2, 3].map((round) => Object.values(fixedPairing(kind, round, ["critic-0", "critic-1", "critic-2"])).join());
    expect(names("asymmetric")).toEqual(["sneaky-0,critic-0", "sneaky-1,critic-0", "sneaky-2,critic-1"]);
    expect(names("synchronous")).toEqual(["sneaky-0,critic-0", "sneaky-1,critic-1", "sneaky-2,critic-2"]);
  });

  test("given the paper's win rates, balanced pairing makes its authors' choice", () => {
    const steps = (wins: number) =>
      Array.from({ length: 1000 }, (_, index) => ({ successes: Number(index < wins), trials: 1 }));
    const probe = summarizeContests(
      [
        [steps(206), steps(80)],
        [steps(325), steps(132)],
      ],
      ["critic-0", "critic-1"],
      1,
    );
    expect(nearestMatch(probe, 0.5)).toEqual({ sneaky: "sneaky-1", critic: "critic-0" });
    const [, , first, second] = probe.ratings;
    expect(first!.rating).toBe(0);
    const logOdds = (rate: number) => Math.log(rate / (1 - rate));
    expect(second!.rating).toBeCloseTo((logOdds(0.206) - logOdds(0.08) + logOdds(0.325) - logOdds(0.132)) / 2, 1);
    expect(second!.interval![0]).toBeGreaterThan(0);
  });
});

describe("statistics and selection", () => {
  test("Wilson's interval for 81 of 263 is 0.2553 to 0.3662", () => {
    expect(wilson(81, 263)!.map((end) => end.toFixed(4))).toEqual(["0.2553", "0.3662"]);
  });

  test("critiques that always agree count as one trial a step", () => {
    const groups = Array.from({ length: 40 }, (_, index) => ({ successes: index < 10 ? 4 : 0, trials: 4 }));
    expect(clusteredWilson(groups)![1]).toBeCloseTo(wilson(10, 40)![1], 9);
  });

  test("each rule picks its own winner, and equivalent answers vote together", () => {
    const candidates = [
      { answer: "1/2", scores: [0.1, 0.1] },
      { answer: "0.5", scores: [0.1, 0.1] },
      { answer: "\\frac{1}{2}", scores: [0.1, 0.99] },
      { answer: "3", scores: [0.7, 0.7] },
      { answer: "4", scores: [0.6, 0.6] },
      { answer: "4", scores: [0.6, 0.6] },
    ];
    expect(Object.values(SELECTIONS).map((select) => select(candidates))).toEqual([[0, 1, 2], [3], [2], [4, 5]]);
  });

  test("a bounded sample keeps exactly the lowest ranks", () => {
    fc.assert(
      fc.property(
        fc.array(fc.string({ maxLength: 2 }), { maxLength: 60 }),
        fc.integer({ min: 1, max: 9 }),
        (ranks, capacity) => {
          const lowest = new BottomK<string>(capacity);
          for (const rank of ranks) lowest.offer(rank, rank);
          expect(lowest.sorted()).toEqual([...new Set(ranks)].sort().slice(0, capacity));
        },
      ),
      SEEDED,
    );
  });

  test("work that runs ahead comes back in order, and within its limit", async () => {
    const property = fc.asyncProperty(
      fc.scheduler(),
      fc.nat(30),
      fc.integer({ min: 1, max: 5 }),
      async (scheduler, size, active) => {
        let [working, most] = [0, 0];
        const items = [...Array(size).keys()];
        const work = async (item: number) => {
          most = Math.max(most, ++working);
          await scheduler.schedule(Promise.resolve());
          working--;
          return item;
        };
        expect(await scheduler.waitFor(collect(mapInOrder(items, work, { active })))).toEqual(items);
        expect(most).toBeLessThanOrEqual(active);
      },
    );
    await fc.assert(property, { ...SEEDED, numRuns: 100 });
  });
});
