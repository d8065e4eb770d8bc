// OpenRLHF's and verl's own reward-calling code, from their packages, against spc serve.
import { execFile } from "node:child_process";
import { delimiter, join } from "node:path";
import { afterAll, beforeAll, expect, test } from "vitest";
import type { Json, Outcome } from "../support/cli.js";
import { type RewardService, startRewardService, TOKEN } from "../support/reward-service.js";
import { trainerPython } from "./parts/python.js";
import { installRlPackages, RL_PACKAGES } from "./parts/rl-packages.js";
import { OFFLINE, ROOT } from "./parts/venv.js";

const DRIVERS = join(import.meta.dirname, "rewards");
const EXAMPLES = join(ROOT, "docs/examples");
const PROMPT = "<|im_start|>user\nAdd up.<|im_end|>\n<|im_start|>assistant\n";
const SETTINGS = "aggregate=mean&answerWeight=0.5";

/** Each reward is half the share of sound steps, and half the answer. */
const ROWS = [
  { response: "😀 1 + 1 = 2\n\n2 + 1 = \\boxed{3}", label: "3", reward: 1 },
  { response: "1 + 1 = 2\n\nBROKEN 2 + 1 = \\boxed{4}", label: "3", reward: 0.25 },
  { response: "<think>\nBROKEN 1 = 2\n</think>\n\n2 + 2 = \\boxed{4}", label: 3, reward: 0.5 },
  { response: "BROKEN x = \\boxed{3}", label: 3, reward: 0.5 },
];
const MUTE = { response: "MUTE x = \\boxed{3}", label: "3" };

let [python, service] = [] as unknown as [string, RewardService];

function call(args: string[], input: unknown, settings: object = {}): Promise<Outcome> {
  const PYTHONPATH = [RL_PACKAGES, EXAMPLES].join(delimiter);
  const env = { ...process.env, ...OFFLINE, RAY_USAGE_STATS_ENABLED: "0", PYTHONPATH, ...settings };
  return new Promise((done) => {
    const child = execFile(python, args, { env, cwd: service.space.folder }, (_, stdout, stderr) =>
      done({ code: child.exitCode, stdout, stderr }),
    );
    child.stdin!.end(JSON.stringify(input));
  });
}

function resultOf({ code, stdout, stderr }: Outcome): Json {
  expect(code, stderr).toBe(0);
  expect(stderr).not.toContain("s3cret");
  return JSON.parse(stdout);
}

const withPassword = (route: string) =>
  `${service.url.replace("//", `//spc:${encodeURIComponent(TOKEN)}@`)}${route}?${SETTINGS}`;

beforeAll(async () => {
  [python, service] = await Promise.all([trainerPython(), startRewardService()]);
  await installRlPackages();
});
afterAll(() => service.stop());

test("OpenRLHF's executor gets each reward, none where the judge gave none, and logs no password", async () => {
  const rows = [...ROWS, MUTE].map((row) => ({ ...row, prompt: PROMPT }));
  const outcome = await call([join(DRIVERS, "call_openrlhf.py"), withPassword("/v1/openrlhf")], rows);
  expect(resultOf(outcome)).toMatchObject([
    ...ROWS.map(({ reward }) => ({ reward, scores: reward, extra_logs: { unjudged: 0 } })),
    { reward: null },
  ]);
  expect(outcome.stderr).toContain("503");
});

test("verl's worker gets each reward and its steps' places, and stops where the judge gave none", async () => {
  const verl = [
    join(DRIVERS, "call_verl.py"),
    join(EXAMPLES, "spc_reward.py"),
    JSON.stringify({ url: withPassword("") }),
  ];
  const asked = (row: object) => ({ ...row, extra_info: { question: "Add up." } });
  const results = resultOf(await call(verl, ROWS.map(asked)));
  expect(results.map(({ reward_score }: Json) => reward_score)).toEqual(ROWS.map(({ reward }) => reward));
  expect(JSON.parse(results[0].reward_extra_info.steps)).toEqual([
    { score: 1, start: 0, end: 11 },
    { score: 1, start: 13, end: 30 },
  ]);
  expect(await call(verl, [asked(MUTE)])).toMatchObject({ code: 1, stderr: expect.stringContaining("no verdict") });
});

test("spc_reward.py takes TRL's conversations, keeps long numbers, and shows no token in an error", async () => {
  const script = (code: string, url: string, input: unknown = {}) =>
    call(["-c", `import json, sys\nfrom spc_reward import *\nprint(json.dumps(${code}))`], input, { SPC_URL: url });
  const url = `${service.url}/v1/verify?${SETTINGS}&token=${TOKEN}`;
  const rows = Array(60)
    .fill([...ROWS, MUTE])
    .flat();
  const columns = {
    prompts: rows.map(() => [{ role: "user", content: "Add up." }]),
    completions: rows.map(({ response }) => [{ role: "assistant", content: response }]),
    answer: rows.map(({ label }) => label),
  };
  expect(resultOf(await script("reward(**json.load(sys.stdin))", url, columns))).toEqual(
    rows.map(({ reward }) => reward ?? null),
  );
  const long = String.raw`reward(["P"] * 2, [r"x = \boxed{12345678901234567891}"] * 2, label=[12345678901234567891, 12345678901234567890])`;
  expect(resultOf(await script(long, url))).toEqual([1, 0.5]);

  const { stderr } = await script('reward(["P"], ["x = 1"], answer=[{"value": 1}])', url);
  expect(stderr).toMatch(/RewardError: .*HTTP 400.*not an object/);
  expect(stderr).not.toContain("s3cret");
});
