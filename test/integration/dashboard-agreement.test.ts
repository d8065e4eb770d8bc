// The page in Chromium against the commands, starting from an empty folder.

import { mkdirSync, readdirSync } from "node:fs";
import { pathToFileURL } from "node:url";
import type { Browser, Locator, Page } from "playwright-core";
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from "vitest";
import { serveDashboard } from "../../src/dashboard/server.js";
import { PROTOCOLS } from "../../src/evaluation/protocols.js";
import { RunFolder } from "../../src/runs/format/folder.js";
import { percent } from "../../src/system/format.js";
import { range } from "../../src/system/lists.js";
import { type Json, scripted, type Workspace, workspace, writeGame } from "../support/cli.js";
import { dataUrlOf, png } from "../support/pictures.js";
import type { Script } from "../support/scripted-server.js";
import { adapterRoutes, TRAINABLE } from "../support/scripted-training.js";
import { problemsOf, roleOf } from "../support/scripted-world.js";
import { newPage, startChromium } from "./parts/chromium.js";

let browser: Browser;
beforeAll(async () => {
  browser = await startChromium();
});
afterAll(() => browser?.close());

/** Serves the folder runs, and gives a function that opens a link in one page. */
async function watch(space: Workspace): Promise<{ page: Page; visit(link: string): Promise<unknown> }> {
  mkdirSync(space.path("runs"), { recursive: true });
  const [server, page] = await Promise.all([serveDashboard([space.path("runs")], 0), newPage(browser)]);
  const errors: string[] = [];
  page.on("pageerror", ({ message }) => errors.push(message));
  onTestFinished(async () => {
    await page.close();
    await server.close();
    expect(errors).toEqual([]);
  });
  await page.goto(server.url);
  await shows(page.locator("main"), "No run here yet");
  return { page, visit: (link) => page.goto(`${server.url}/#/${link}`) };
}

async function openReport(space: Workspace, link = ""): Promise<Page> {
  await space.json("ui --run runs --out report.html");
  const page = await newPage(browser);
  onTestFinished(() => page.close());
  await page.goto(`${pathToFileURL(space.path("report.html")).href}#/${link}`);
  return page;
}

function shows(locator: Locator, text: string): Promise<void> {
  const read = async () => (await locator.allInnerTexts()).join("\n").replace(/\s+/g, " ");
  return expect.poll(read, { timeout: 120_000 }).toContain(text.replace(/\s+/g, " "));
}

const part = (page: Page, name: string) => page.getByRole("region", { name, exact: true });

describe("how a run ended", () => {
  async function setUp(script: Script = {}) {
    const space = workspace();
    const routes = adapterRoutes();
    const intercept: Script["intercept"] = (exchange) => script.intercept?.(exchange) || routes(exchange);
    const server = await scripted({ ...script, intercept });
    writeGame(space, server.url, { ...TRAINABLE, evaluation: { holdOut: 0.1 } }, problemsOf(200));
    return { space, server, ...(await watch(space)) };
  }

  /** The log, the page and a report agree, and their command finishes the run. */
  async function agree(space: Workspace, page: Page, status: string, fix: () => void): Promise<Json> {
    const log = await space.json("log --run runs/c");
    expect(log).toMatchObject({ status, resumeCommand: "spc round --n 1 --no-trial --run runs/c --config c.json" });
    await shows(part(page, "How the run ended"), log.cause);
    await shows(part(page, "How the run ended"), `--run ${space.path("runs/c")} --config ${space.path("c.json")}`);
    await shows(part(await openReport(space), "How the run ended"), log.resumeCommand);
    fix();
    expect(await space.json(log.resumeCommand.slice(4))).toMatchObject({ status: "finished" });
    await part(page, "How the run ended").waitFor({ state: "detached" });
    return log;
  }

  const ROUND = "round --n 1 --no-trial --config c.json";

  test.each(["Measuring critic-0", "Round 1", "Training critic-1", "Measuring critic-1"])(
    "after a kill in %j",
    async (phase) => {
      let holds = true;
      const isInPhase = (): boolean =>
        new RunFolder(space.path("runs/c")).findState()?.activity?.title.startsWith(phase) ?? false;
      const { space, page } = await setUp({ intercept: () => holds && isInPhase() });
      if (phase.startsWith("Training")) space.env = { TRAINER_FAILURE: "wait", TRAINER_FAILURE_JOB: "critic-1" };
      const running = space.start(ROUND);
      await expect.poll(isInPhase).toBe(true);
      expect(await space.json("log --run runs/c")).toMatchObject({ status: "running" });
      const report = await openReport(space);
      await shows(report.locator("main"), "still running when the report was written");
      expect(await part(report, "Progress").count()).toBe(0);
      running.child.kill("SIGKILL");
      await running.ended;
      const log = await agree(space, page, "interrupted", () => {
        holds = false;
        if (phase.startsWith("Training")) space.write("runs/c/jobs/critic-1/go", "");
      });
      expect(log.cause).toContain(phase);
    },
  );

  test("after its trainer failed", async () => {
    const { space, page } = await setUp();
    space.env = { TRAINER_FAILURE: "memory" };
    await space.refusal(1, ROUND);
    const log = await agree(space, page, "failed", () => {
      space.env = {};
    });
    expect(log.cause).toContain("out of memory");
    const tile = (name: string) => page.locator(".tiles > div", { hasText: name });
    const { rounds, promotions } = await space.json("log --run runs/c");
    const { pairs } = rounds[0].health.critic;
    await shows(tile("Critic training pairs"), `${pairs.correct} + ${pairs.incorrect}`);
    await shows(tile("Promotion"), promotions[1].promoted ? "Promoted" : "Not promoted");
    await shows(tile("Label precision"), "not audited");
  });

  test.each(["solver", "sneaky", "critic"])("after a stop for a broken %s", async (role) => {
    const { space, page, server } = await setUp({
      reply: ({ messages }) => (roleOf(messages) === role ? "Well." : undefined),
    });
    await space.refusal(1, ROUND);
    await agree(space, page, "stopped", () => {
      server.script.reply = undefined;
    });
  });
});

/** A verifier that reads each step's verdict from its last word, or from the reverse of it. */
function writeVerifier(space: Workspace, isReversed = false): void {
  const scores = isReversed ? "{ pass: 0, fail: 1 }" : "{ pass: 1, fail: 0 }";
  space.write(
    "judge.mjs",
    `export const judge = (_, steps) => steps.map((step) => (${scores})[step.split(" ").at(-1)] ?? null);`,
  );
  space.write("c.json", { verifiers: { mine: { kind: "custom", function: "judge.mjs:judge" } } });
}

const WORDS = ["pass", "pass", "fail", "pass", "unsure", "pass", "fail"];
const SOLUTIONS = range(60).map((at) => ({
  problem: `What is $${at >> 1}% + 1$ of it?`,
  answer: "1",
  steps: range(3).map(
    (step) => `So \\boxed{${1 + (at % 2)}} in ${at}, ${at % 5 ? WORDS[(at + step * at) % 7] : "pass"}`,
  ),
  labels: range(3).map((step) => (at % 2 && step >= at % 3 ? "incorrect" : "correct")),
  correct: at % 2 === 0,
  gold_score: at % 2 ? at % 7 : 10,
}));
const EVALUATE = "eval rows.jsonl --with mine --config c.json --run runs/e --out runs/e/evaluations/mine.jsonl";

test.each(Object.keys(PROTOCOLS))(
  "a folder with only an evaluation under %s has the command's figures",
  async (name) => {
    const space = workspace();
    writeVerifier(space);
    space.write("rows.jsonl", SOLUTIONS);
    const { page } = await watch(space);
    const result = await space.json(`${EVALUATE} --protocol ${name}`);
    const saved = space.lines("runs/e/evaluations/mine.jsonl").map(({ counts }) => counts);
    const total = (key: string): number => saved.reduce((sum, counts) => sum + (counts[key] ?? 0), 0);
    const missed = Math.round(total("incorrect") * (1 - result.recallError));
    const alarms = Math.round(total("correct") * (1 - result.recallCorrect));
    expect(Math.min(missed, alarms)).toBeGreaterThan(0);

    await page.getByRole("link", { name: "Evaluations", exact: true }).first().click();
    for (const one of [page, await openReport(space)]) {
      await shows(part(one, "Scores"), `Protocol: ${name}.`);
      const metrics = new Set(["recallCorrect", "recallError", ...PROTOCOLS[name as "step"].shown]);
      expect(await part(one, "Scores").getByRole("cell").allInnerTexts()).toEqual(
        [
          "mine",
          result.cases,
          ...[...metrics].map((key) => percent(result[key])),
          missed,
          alarms,
          result.unparsable,
        ].map(String),
      );
      await shows(one.locator(".detail h2"), "Case");
    }
    if (["step", "first-error", "outcome", "grade"].includes(name))
      await shows(page.locator("option"), `missed error (${missed}) false alarm (${alarms})`);
    if (name === "grade") {
      await shows(page.locator(".detail"), "Gold score");
      expect(await page.locator(".detail").innerText()).not.toContain("Labelled");
    }
  },
);

test("a case shows its image at full size and its whole formula, and follows a new evaluation", async () => {
  const space = workspace();
  writeVerifier(space);
  const rows = SOLUTIONS.map((row, at) => ({ ...row, subset: `part ${at % 2}`, images: [dataUrlOf(png(1))] }));
  space.write("rows.jsonl", rows);
  const { page, visit } = await watch(space);
  await space.json(`${EVALUATE} --protocol first-error`);
  const link = "evaluations?run=e&result=all&id=56";
  await visit(link);
  for (const one of [page, await openReport(space, link)]) {
    await one.getByRole("img", { name: "Image 1 of the problem" }).waitFor();
    await shows(one.locator("[aria-busy=false] .list header"), "51–60 of 60");
  }
  expect(await page.locator(".detail annotation").first().textContent()).toBe("27\\% + 1");
  await page.getByTitle("Enlarge").click();
  expect(await page.locator(".pictures img").evaluate((image) => getComputedStyle(image).maxWidth)).toBe("none");

  await shows(page.locator(".detail"), "Found first error none");
  writeVerifier(space, true);
  await space.json(`${EVALUATE} --protocol first-error`);
  await shows(page.locator(".detail"), "Found first error step 1");

  await page.getByRole("combobox", { name: "Source" }).selectOption("mine · part 1");
  await page.getByRole("combobox", { name: "Source" }).focus();
  await shows(page.locator("[aria-busy=false] .detail h2"), "Case 2 ");
  await page.keyboard.press("j");
  await shows(page.locator(".detail h2"), "Case 4 ");
  space.write("rows.jsonl", SOLUTIONS);
  await space.json(`${EVALUATE} --protocol first-error`);
  await shows(page.locator("main"), " 0 cases");
  expect(await page.getByRole("combobox", { name: "Source" }).inputValue()).toBe("mine · part 1");
});

test("no verification replaces another, and the page finds each solution that lacks a verdict", async () => {
  const space = workspace();
  writeVerifier(space);
  space.write("a/test.jsonl", [...SOLUTIONS, { problem: "Nothing?", answer: "1", responses: ["", "So pass"] }]);
  space.write("b/test.jsonl", SOLUTIONS.slice(0, 5));
  const { page, visit } = await watch(space);
  const verify = (folder: string) => space.json(`verify ${folder}/test.jsonl --with mine --config c.json --run runs/v`);
  const { empty, unparsable } = await verify("a");
  expect([empty, unparsable > 0]).toEqual([1, true]);
  for (const folder of ["b", "a", "b"]) await verify(folder);
  expect(readdirSync(space.path("runs/v/verifications")).sort()).toEqual(["test.mine.2.jsonl", "test.mine.jsonl"]);
  await visit("verifications?run=v&file=test.mine");
  await shows(page.locator("option"), `lacks a verdict (${empty + unparsable})`);
  await shows(page.locator(".detail"), "a/test.jsonl");
  await visit("verifications?run=v&file=test.mine.2");
  await shows(page.locator(".detail"), "b/test.jsonl");
});

test("searches name their solver, file and count, warn of missing verdicts, and outlast a bad file", async () => {
  const space = workspace();
  writeVerifier(space);
  writeGame(space, (await scripted()).url, JSON.parse(space.read("c.json")));
  const { page, visit } = await watch(space);
  for (const limit of [2, 3])
    await space.spc(`solve problems.jsonl --with mine --method all --n 1,2 --limit ${limit} --config c.json`);
  space.write("runs/c/searches/broken.json", "{");
  await visit("searches?run=c");
  await shows(page.locator("main"), "broken.json is not a result");
  await shows(part(page, "problems.mine"), "2 problems of problems.jsonl, solved by m and judged by mine.");
  await shows(part(page, "problems.mine.2"), "3 problems");
  await shows(part(page, "problems.mine"), "gave no verdict on");
  expect(await part(page, "problems.mine").locator(".line").count()).toBe(5);
});

test("a report holds as many games as it may, and a link under the error types lists what it counts", async () => {
  const space = workspace();
  writeGame(space, (await scripted()).url, { game: { schedule: "lean" } }, problemsOf(400));
  const { page, visit } = await watch(space);
  const [{ games: few }] = (await space.json("play --config c.json --run runs/few")).rounds;
  const [many] = (await space.json("play --config c.json --run runs/many --set game.sneakyRows=150")).rounds;
  for (const limit of [11, few + many.games - 1])
    expect(await space.json(`ui --run runs --out r.html --games ${limit}`)).toMatchObject({ games: limit });

  expect(many.topUps).toBeGreaterThan(0);
  for (const [type, { fooled }] of Object.entries<Json>(many.errorTypes).filter(([, one]) => one.fooled > 1)) {
    await visit("overview?run=many");
    await part(page, "What fools the critic").getByRole("link", { name: type }).click();
    await shows(page.locator("[aria-busy=false] .list header"), `${fooled} games`);
    await shows(page.locator("option"), `no (${fooled})`);
  }
});
