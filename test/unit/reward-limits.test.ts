// spc serve holds no more memory, disk and calls than its clients' requests need.
import { mkdirSync } from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";
import { expect, onTestFinished, test, vi } from "vitest";
import { type Json, scripted, workspace } from "../support/cli.js";
import { dataUrlOf, png } from "../support/pictures.js";
import type { Script } from "../support/scripted-server.js";
import { WAIT } from "../support/wait.js";

const stepsOf = (length: number, text = "Again") => Array.from({ length }, (_, at) => `${text} ${at}.`);

async function serve(script: Script = {}) {
  const [space, judge] = [workspace(), await scripted({ reply: () => "<Answer>Correct</Answer>", ...script })];
  mkdirSync(space.path("tmp"));
  space.env = { TMPDIR: space.path("tmp"), NODE_OPTIONS: "--max-old-space-size=120" };
  space.write("c.json", { models: { m: { url: judge.url, model: "m", concurrency: 4 } } });
  const { child, seen } = space.start("serve --config c.json --with m --port 0");
  onTestFinished(() => void child.kill());
  const url = await vi.waitFor(() => /http:\S+/.exec(seen.stdout)![0], WAIT);
  const post = (item: Json, signal?: AbortSignal) =>
    fetch(url, { method: "POST", body: JSON.stringify({ items: [{ problem: "P", ...item }] }), signal });
  return { space, judge, post };
}

test("no more calls are made for a client that has left", async () => {
  const client = new AbortController();
  const { judge, post } = await serve({
    async intercept() {
      if (judge.requests.length === 20) client.abort();
      await sleep(20);
    },
  });
  await expect(post({ steps: stepsOf(800) }, client.signal)).rejects.toThrow();
  // Calls are served in turn, so these come after any that the first request still makes.
  expect((await post({ steps: stepsOf(40, "Other") })).status).toBe(200);
  await sleep(500);
  expect(judge.requests.length).toBeLessThan(100);
});

test("a reply whose prompts would not fit into the heap together is judged", async () => {
  const { post } = await serve({
    forgetful: true,
    intercept: ({ send }) =>
      send(200, { choices: [{ finish_reason: "stop", message: { content: "<Answer>Correct</Answer>" } }] }),
  });
  const response = await post({ steps: stepsOf(600, "x".repeat(1000)) });
  expect(((await response.json()) as Json).results[0].reward).toBe(1);
});

test("images are deleted when their requests are answered, and a long list of mistyped steps is a 400", async () => {
  const { space, judge, post } = await serve();
  const images = [dataUrlOf(png(1))];
  const responses = await Promise.all([2, 30].map((length) => post({ images, steps: stepsOf(length) })));
  expect([responses.map(({ status }) => status), judge.requests.length, space.files("tmp")]).toEqual([
    [200, 200],
    32,
    {},
  ]);

  for (const key of ["steps", "skeleton", "problem", "scores"]) {
    const response = await post({ steps: ["One"], [key]: Array(300_000).fill(false) });
    expect([response.status, await response.text()]).toEqual([400, expect.stringContaining(`items.0.${key}`)]);
  }
});
