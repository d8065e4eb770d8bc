// The real command against third-party servers on loopback.
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { gunzipSync } from "node:zlib";
import { expect, onTestFinished, test } from "vitest";
import { sum } from "../../src/math/lists.js";
import { type Json, ROOT, workspace } from "../support/cli.js";
import { sharedFile } from "../support/shared-data.js";
import { startServer, startSmolLM } from "./parts/servers.js";

const SANDBOX = join(ROOT, "configs/sandbox");

test("spc play on GSM8K against llama.cpp says where the games were lost", async (context) => {
  const [file, space, server] = [sharedFile(context, "gsm8k/train.jsonl"), workspace(), await startSmolLM()];
  onTestFinished(() => server.stop());
  const short = { maxTokens: 48 };
  space.write("c.json", {
    problems: { file, limit: 3 },
    models: { smol: { url: server.url, server: "llamacpp", model: server.model, concurrency: 2 } },
    roles: { solvers: ["smol"], sneaky: "smol", critic: "smol" },
    sampling: { solver: short, sneaky: short, critic: short },
    game: { maxSolutions: 4, rollouts: 2, resamples: 0 },
  });
  const { code, stdout, stderr } = await space.spc("play --config c.json");
  expect(code, stderr).toBe(0);
  expect(stdout).toMatch(/tried +3: \d unsolved.*\n +solutions +12: .*(?:cut off|without a marked answer)/);
  expect((await space.json("log")).spending.total.completionTokens).toBeGreaterThan(100);

  const [own] = (await space.json("play --config c.json --run own --set problems.ownSolutions=true")).rounds;
  expect([own.games, sum(Object.values(own.outcomes))]).toEqual([3, 3]);
  const { checks } = JSON.parse((await space.spc("doctor --config c.json --json")).stdout);
  expect(
    checks.filter(({ check }: Json) => /^(?:reachable|n|prefix)/.test(check)).map(({ status }: Json) => status),
  ).toEqual(["ok", "ok", "ok"]);
});

test("spc round --n 2 completes on a named file, with the solver behind transformers serve", async () => {
  const [space, server] = [workspace(), await startServer(join(SANDBOX, "solver"))];
  onTestFinished(() => server.stop());
  space.write(
    "mine.jsonl",
    gunzipSync(readFileSync(join(SANDBOX, "problems.jsonl.gz")))
      .toString()
      .split("\n", 200)
      .join("\n"),
  );
  space.write("c.json", {
    extends: "sandbox",
    problems: "mine.jsonl",
    models: { solver: { url: server.url, server: "llamacpp", model: server.model, concurrency: 2 } },
    game: { criticRows: 8, sneakyRows: 6, rollouts: 4 },
  });
  const { rounds, critics, spending } = await space.json("round --n 2 --config c.json");
  expect(rounds).toMatchObject(
    Array(2).fill({ rows: { critic: 8, sneaky: 6 }, validationPrecision: expect.toSatisfy((share) => share > 0.8) }),
  );
  expect(critics).toHaveLength(3);
  expect(spending.roles.find(({ role }: Json) => role === "solver").calls).toBeGreaterThan(50);
});
