// Records what a release's dashboard and reward service answer.
import type { Json } from "../cli.js";
import type { ReleaseBuild } from "./build.js";
import { countItems, type Recording, request, waitForUrl } from "./recording.js";

const PROBLEM = "Puzzle 1 is easy. What is its value?";
const SOLUTION = "50 + 50 = 100\n\n100 + 1 = 102, which is BROKEN\n\nThe value is \\boxed{102}.";

const REWARD_CALLS = [
  { path: "/health" },
  { path: "/v1/verify", body: { items: [{ problem: PROBLEM, solution: SOLUTION, answer: 101 }] } },
  { path: "/v1/verify", body: { items: [{ problem: PROBLEM, steps: ["Step 1: fine"] }], aggregate: "min" } },
  { path: "/v1/openrlhf", body: { query: [PROBLEM + SOLUTION], prompts: [PROBLEM], labels: ["101"] } },
  {
    path: "/v1/slime?aggregate=mean&answerWeight=0.5&onFailure=0",
    body: { prompt: PROBLEM, response: SOLUTION, label: "101" },
  },
];

/** Visits every list of every run, and each list's first item. */
export function recordDashboard(build: ReleaseBuild): Promise<Recording["dashboard"]> {
  return whileListening(build, "ui --port 0 --json", async (url) => {
    const answered: Recording["dashboard"] = [];
    const get = async (route: string, query: Record<string, string> = {}): Promise<Json> => {
      const path = `/page/${route}?${new URLSearchParams(query)}`;
      const response = await request(url + path);
      if (!response.ok) return undefined;
      const answer = await response.json();
      answered.push({ path, items: countItems(answer) });
      return answer;
    };
    await get("comparison");
    for (const { name: run } of await get("runs")) {
      await get("overview", { run });
      await get("searches", { run });
      const [game] = (await get("games", { run })).rows;
      await get("game", { run, id: game.id });
      await get("rollouts", { run, id: game.id });
      for (const verifier of await get("evaluations", { run })) {
        const [first] = (await get("cases", { run, verifier })).rows;
        if (first) await get("case", { run, verifier, id: first.id });
      }
      for (const file of await get("verifications", { run })) {
        const [first] = (await get("solutions", { run, file })).rows;
        const { images = [] } = await get("solution", { run, file, id: first.id });
        for (const name of images) await get("image", { run, name });
      }
    }
    return answered;
  });
}

/** Routes that the release does not have are left out. */
export function recordRewardService(build: ReleaseBuild): Promise<Recording["rewardService"]> {
  const line = "serve --run runs/paper --with my-prm --port 0 --json";
  return whileListening(build, line, async (url) => {
    const calls: Recording["rewardService"]["calls"] = [];
    for (const call of REWARD_CALLS) {
      const response = await request(url + call.path, call.body);
      if (response.ok) calls.push({ ...call, reply: await response.json() });
      else if (response.status !== 404) throw new Error(`${call.path}: ${await response.text()}`);
    }
    return { line, calls };
  });
}

async function whileListening<T>(build: ReleaseBuild, line: string, work: (url: string) => Promise<T>): Promise<T> {
  const running = build.spc(line);
  try {
    return await work(await waitForUrl(running.child));
  } finally {
    running.child.kill();
    await running;
  }
}
