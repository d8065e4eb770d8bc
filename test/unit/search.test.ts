// spc solve with a solver that thinks, and the two tree searches against search-and-learn's rules.
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { deriveSeed } from "../../src/statistics/random.js";
import { groupBy, mean, range } from "../../src/system/lists.js";
import { type Json, scripted, Workspace, workspace } from "../support/cli.js";
import { type Body, type Exchange, type Script, startScripted } from "../support/scripted-server.js";

const prefixOf = ({ messages }: Body) => (messages.at(-1)!.role === "assistant" ? messages.at(-1)!.content : "");
const problemOf = ({ messages }: Body) => /Puzzle \w+/.exec(JSON.stringify(messages))![0];
const stepsIn = (text: string): string[] => text.match(/x = \d+/g) ?? [];
/** A step names its own score, in millionths. */
const scoreOf = (step: string) => Number(/\d+/.exec(step)![0]) / 1e6;

/** A solver, and a head that gives each step its score. `judged` gets each solution that the head is shown. */
function world(reply: Script["reply"], judged: string[][] = []): Script {
  const intercept = ({ path, body, send }: Exchange) => {
    if (path !== "/pooling") return false;
    const steps = body.messages.at(-1)!.content.split("<extra_0>").slice(0, -1);
    judged.push(steps);
    return send(200, { data: [{ data: steps.map((step) => [0, scoreOf(step)]) }], usage: { prompt_tokens: 1 } });
  };
  return { reply, intercept };
}

function configure(space: Workspace, url: string, names: unknown[]): string {
  space.write("c.json", {
    models: { m: { url, server: "vllm", model: "m", concurrency: 32, retries: 0 } },
    roles: { solvers: ["m"] },
    verifiers: { v: { kind: "prm", preset: "qwen-math", model: "m" } },
  });
  const problems = names.map((name) => ({ id: name, problem: `Puzzle ${name}`, answer: "1" }));
  return `solve ${space.write("p.jsonl", problems)} --config c.json --with v`;
}

describe("a solver that thinks", () => {
  /** Two steps of thinking, of which each goes wrong one time in three. The last step looks sound whatever they were. */
  function thinker(body: Body, seed: number): string {
    const before = prefixOf(body);
    const stepAt = (at: number) => `x = ${(deriveSeed(seed, at) % 3 === 0 ? 100_000 : 900_000) + (seed % 1000)}`;
    const pieces = [`<think>\n${stepAt(0)}\n\n`, `${stepAt(1)}, maybe \\boxed{7}\n</think>\n\n`];
    const thinking = pieces.slice(stepsIn(before).length).join("");
    const isSound = stepsIn(before + thinking).every((step) => scoreOf(step) > 0.5);
    return `${thinking}x = 999999, so \\boxed{${Number(isSound)}}`;
  }
  const SEARCHES = ["guided", "best-of-step", "best-of-n", "beam", "dvts"];
  const [space, judged] = [new Workspace(), [] as string[][]];
  let [points, prefixes]: [Json[], string[]] = [[], []];
  const at = (name: string, budget: number) => points.find(({ method, n }) => method === name && n === budget);

  beforeAll(async () => {
    const server = await startScripted(world(thinker, judged));
    const solve = configure(space, server.url, range(8));
    points = (await space.json(`${solve} --method sample,${SEARCHES} --n 1,8`)).methods;
    prefixes = server.requests.map(prefixOf).filter(Boolean);
    await server.close();
  });
  afterAll(() => space.remove());

  test.for(SEARCHES)("%s keeps the thinking's steps, and judging them solves every problem", (method) => {
    const steps = [/^x = 9\d+$/, /^x = 9\d+, maybe \\boxed\{7\}$/, /so \\boxed\{1\}$/].map((one) =>
      expect.stringMatching(one),
    );
    expect(at(method, 8).results).toMatchObject(Array(8).fill({ steps, answer: "1", correct: true }));
    expect(at("sample", 1).accuracy).toBeLessThan(0.8);
  });

  test("the solver goes on from its own tags, which the verifier never sees", () => {
    expect(prefixes.filter((text) => !/^<think>\nx = \d+\s*(?:x = .*\n<\/think>\s*)?$/.test(text))).toEqual([]);
    expect(prefixes.some((text) => text.includes("</think>"))).toBe(true);
    expect(judged.flat().filter((step) => step.includes("think"))).toEqual([]);
  });

  test("each method has a point for each budget, whose tokens count even where another has paid for them", () => {
    expect(points.map(({ method, n }) => `${method} ${n}`)).toEqual([
      "sample 1",
      ...SEARCHES.flatMap((method) => [`${method} 1`, `${method} 8`]),
    ]);
    // A solution has 15 words.
    for (const method of SEARCHES) expect(at(method, 1).completionTokens, method).toBe(8 * 15);
    for (const method of SEARCHES.slice(1)) expect(at(method, 8).completionTokens, method).toBe(8 * 8 * 15);
    expect(JSON.parse(space.read("runs/c/searches/p.v.json"))).toEqual(
      points.map(({ results: _, ...point }) => ({ ...point, file: "p.jsonl", solver: "m", verifier: "v" })),
    );
  });
});

describe("with 8 drafts a step and a width of 4", () => {
  type Drafted = { problem: string; parent: string; steps: string[]; ends: boolean; score: number };
  const best = (drafts: Drafted[]) => drafts.toSorted((a, b) => b.score - a.score);
  const parentsOf = (drafts: Drafted[]) => drafts.map(({ parent }) => parent).sort();
  const asParents = (drafts: Drafted[]) => drafts.flatMap(({ steps }) => Array(8 / drafts.length).fill(steps.join()));

  /** For each problem its result, and the drafts of each round. From the third step on, a third of them end. */
  async function search(flags: string, aggregate: (scores: number[]) => number) {
    const drafts: Drafted[] = [];
    const reply = (body: Body, seed: number) => {
      const before = stepsIn(prefixOf(body));
      const steps = [...before, `x = ${deriveSeed(seed) % 1e6}`];
      const ends = steps.length > 2 && deriveSeed(seed, "ends") % 3 === 0;
      const score = aggregate(steps.map(scoreOf));
      drafts.push({ problem: problemOf(body), parent: before.join(), steps, ends, score });
      return steps.at(-1) + (ends ? ", so \\boxed{1}" : "\n\nMore.");
    };
    const space = workspace();
    const solve = configure(space, (await scripted(world(reply))).url, range(5));
    const [{ results }] = (await space.json(`${solve} --n 8 ${flags}`)).methods;
    return results.map(({ id, steps }: Json) => {
      const own = drafts.filter(({ problem }) => problem === `Puzzle ${id}`);
      return { chosen: stepsIn(steps.join()), rounds: [...groupBy(own, (draft) => draft.steps.length).values()] };
    }) as { chosen: string[]; rounds: Drafted[][] }[];
  }

  test.for([
    ["by the last step", "", (scores: number[]) => scores.at(-1)!],
    ["by the mean", "--aggregate mean", mean],
  ] as const)(
    "beam search %s goes on from the best two of all, until eight have ended",
    async ([, flags, aggregate]) => {
      for (const { chosen, rounds } of await search(`--method beam ${flags}`, aggregate)) {
        let [parents, ended] = [Array(8).fill(""), [] as Drafted[]];
        for (const round of rounds) {
          expect(parentsOf(round)).toEqual(parents.sort());
          ended = [...ended, ...round.filter(({ ends }) => ends)];
          parents = ended.length < 8 ? asParents(best(round.filter(({ ends }) => !ends)).slice(0, 2)) : [];
        }
        expect([parents, chosen]).toEqual([[], best(ended)[0]!.steps]);
      }
    },
  );

  test("dvts keeps two trees apart, each going on from its own best until that ends", async () => {
    for (const { chosen, rounds } of await search("--method dvts", (scores) => scores.at(-1)!)) {
      const [first, ...later] = rounds as [Drafted[], ...Drafted[][]];
      expect([first.length, new Set(parentsOf(later[0]!)).size]).toEqual([8, 2]);
      expect(parentsOf(later[0]!)).toContain(best(first)[0]!.steps.join());
      const leaves = later.flatMap((round, at) => {
        const tops = [...groupBy(round, ({ parent }) => parent).values()].map((tree) => best(tree)[0]!);
        const parents = tops.flatMap(({ ends, steps }) => (ends ? [] : Array(4).fill(steps.join())));
        expect(parentsOf(later[at + 1] ?? [])).toEqual(parents.sort());
        return tops.filter(({ ends }) => ends);
      });
      expect(chosen).toEqual(best(leaves)[0]!.steps);
    }
  });
});

test("every search names the problems that it lost, and a failed call is not a wrong answer", async () => {
  const replies: Json = { empty: "", fine: "x = 900000, so \\boxed{1}", endless: "x = 900000, maybe \\boxed{1}\n\n" };
  const script = world((body) => {
    const name = problemOf(body).slice("Puzzle ".length);
    return (name === "endless" && !prefixOf(body) ? "<think>\n" : "") + replies[name];
  });
  const intercept = (exchange: Exchange) => {
    const { path, body, send, completion } = exchange;
    if (!path.includes("chat")) return script.intercept!(exchange);
    if (problemOf(body) === "Puzzle long") return send(400, { error: { message: "maximum context length is 9" } });
    const choices = completion().choices.map((choice) => ({ ...choice, finish_reason: "length" }));
    return problemOf(body) === "Puzzle endless" && !body.stop && send(200, { choices });
  };
  const space = workspace();
  const solve = configure(space, (await scripted({ ...script, intercept })).url, ["fine", "empty", "endless", "long"]);
  const { stdout, stderr } = await space.spc(`${solve} --method all --n 2 --max-steps 3 --json`);
  const { methods } = JSON.parse(stdout);
  expect(methods).toHaveLength(10);
  for (const point of methods) {
    expect(point, point.method).toMatchObject({ accuracy: 1 / 3, truncated: 1, empty: 1, failed: 1 });
    for (const loss of ["cut off (id endless)", "empty (id empty)", "failed (id long)"])
      expect(stderr).toContain(`${point.method}: 1 of 4 solutions ${loss}`);
  }
});
