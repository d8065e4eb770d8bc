// Every search method at three budgets in the sandbox, in the terminal and in the dashboard.
import { pathToFileURL } from "node:url";
import type { Browser } from "playwright-core";
import { afterAll, beforeAll, expect, onTestFinished, test, vi } from "vitest";
import { Workspace } from "../support/cli.js";
import { WAIT } from "../support/wait.js";
import { newPage, startChromium } from "./parts/chromium.js";

const METHODS = "majority best-of-n best-of-n-last best-of-n-vote best-of-step guided guided-majority beam dvts".split(
  " ",
);
const BUDGETS = [1, 2, 4];

const space = new Workspace();
let browser: Browser;
let rows: { method: string; n: number; accuracy: string; tokens: number }[];

beforeAll(async () => {
  const { code, stdout, stderr } = await space.spc(
    `solve sandbox:test-problems.jsonl.gz --with critic-0 --method all --n ${BUDGETS} --width 2 --limit 20`,
  );
  expect(code, stderr).toBe(0);
  browser = await startChromium();
  rows = [...stdout.matchAll(/^(\S+) +(\d+) +20 +([\d.]+%) \(.*?\) +(\d+)/gm)].map(
    ([, method, n, accuracy, tokens]) => ({
      ...{ method: method!, accuracy: accuracy! },
      ...{ n: Number(n), tokens: Number(tokens) },
    }),
  );
});
afterAll(async () => {
  await browser?.close();
  space.remove();
});

test("one command prints each method's accuracy and tokens at each budget", () => {
  expect(rows.map(({ method, n }) => `${method} ${n}`)).toEqual([
    "sample 1",
    ...METHODS.flatMap((method) => BUDGETS.map((n) => `${method} ${n}`)),
  ]);
  for (const name of METHODS) {
    const [least, , most] = rows.filter(({ method }) => method === name);
    expect(most!.tokens, name).toBeGreaterThan(least!.tokens);
    expect(Number.parseFloat(most!.accuracy), name).toBeGreaterThanOrEqual(Number.parseFloat(least!.accuracy));
  }
});

async function served(): Promise<string> {
  const { child, seen } = space.start("ui --port 0");
  onTestFinished(() => void child.kill());
  return vi.waitFor(() => /http:\/\/[\d.]+:\d+/.exec(seen.stdout + seen.stderr)![0], WAIT);
}

async function report(): Promise<string> {
  await space.json("ui --out report.html");
  return pathToFileURL(space.path("report.html")).href;
}

test.for(Object.entries({ served, report }))(
  "the dashboard plots them, though no round was played: %s",
  async ([, address]) => {
    const page = await newPage(browser);
    const faults: string[] = [];
    page.on("pageerror", (error) => faults.push(error.message));
    await page.goto(await address());
    await page.getByRole("link", { name: "Searches", exact: true }).click();
    const chart = page.getByRole("figure", { name: "Accuracy against tokens" });
    await chart.waitFor();
    for (const method of await page.getByRole("checkbox").all()) await method.check();
    await expect.poll(() => chart.locator("circle").count()).toBe(rows.length);
    expect(await page.locator(".legend li").allInnerTexts()).toEqual(["sample", ...METHODS]);
    const cells = (await page.locator("tbody tr").allInnerTexts()).map((row) => row.trim().split(/(?<=%)|\s+/));
    expect(cells.map((row) => [...row.slice(0, 3), row.at(-2)])).toEqual(
      rows.map(({ method, n, accuracy, tokens }) => [method, String(n), accuracy, String(tokens)]),
    );

    // A method's line goes right with its tokens, and up with its accuracy.
    const [least, , most] = rows.filter(({ method }) => method === "beam");
    const points = chart
      .locator(".line")
      .nth(METHODS.indexOf("beam") + 1)
      .locator("circle");
    const [first, last] = [(await points.first().boundingBox())!, (await points.last().boundingBox())!];
    expect([last.x > first.x, last.y < first.y]).toEqual([true, most!.accuracy !== least!.accuracy]);
    await page.setViewportSize({ width: 390, height: 800 });
    await expect.poll(() => page.evaluate(() => document.documentElement.scrollWidth)).toBe(390);
    expect(faults).toEqual([]);
  },
);
