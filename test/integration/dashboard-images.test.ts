// Images and verifications on the page, in Chromium, served and as a report.
import { pathToFileURL } from "node:url";
import type { Browser, Page } from "playwright-core";
import { afterAll, beforeAll, expect, onTestFinished, test } from "vitest";
import { serveDashboard } from "../../src/dashboard/server.js";
import { scripted, workspace, writeGame } from "../support/cli.js";
import { dataUrlOf, nameOf, png, writeBytes } from "../support/pictures.js";
import { problemsOf } from "../support/scripted-world.js";
import { verification } from "../support/verifications.js";
import { newPage, startChromium } from "./parts/chromium.js";

const MARKUP = "<img src=x onerror=broken=1><b>bold</b>";

let browser: Browser;
beforeAll(async () => {
  browser = await startChromium();
});
afterAll(() => browser.close());

async function serve(path: string): Promise<string> {
  const { url, close } = await serveDashboard([path], 0);
  onTestFinished(close);
  return url;
}

/** The widths of the images that the browser has decoded. */
function widthsOn(page: Page): Promise<number[]> {
  return page.locator("img").evaluateAll((images) => images.map((image) => (image as HTMLImageElement).naturalWidth));
}

test("a game shows its image and its review, and the funnel any reason", async () => {
  const [space, server] = [workspace(), await scripted()];
  const problems = problemsOf(8).map((problem) => ({ ...problem, image: dataUrlOf(png(1, 120)) }));
  writeGame(space, server.url, { game: { criticRows: 2, sneakyRows: 3 } }, problems);
  await space.json("play --config c.json");
  const [game] = space.lines("runs/c/rounds/1/games.jsonl");
  const review = { verifier: "strict", critique: MARKUP };
  space.write("runs/c/rounds/1/games.jsonl", [{ ...game, outcome: "undecided", reason: "not confirmed", review }]);
  const state = JSON.parse(space.read("runs/c/state.json"));
  state.rounds[0].outcomes.undecided = 1;
  state.rounds[0].reasons["not confirmed"] = 1;
  space.write("runs/c/state.json", state);

  const page = await newPage(browser);
  await page.goto(await serve(space.path("runs")));
  expect(await page.locator(".funnel").innerText()).toContain("1 not confirmed");
  await page.getByRole("link", { name: "Games", exact: true }).click();
  await expect.poll(() => widthsOn(page)).toEqual([120]);
  const text = await page.locator(".detail").innerText();
  for (const shown of ["Reason: not confirmed", "Review by strict", MARKUP]) expect(text).toContain(shown);
});

test("a folder of verifications opens on them, and shows each finding as text", async () => {
  const space = workspace();
  writeBytes(space.path(`v/images/${nameOf(png(1))}`), png(1));
  const full = verification(MARKUP, "cinn", {
    ...{ images: [nameOf(png(1)), nameOf(png(2))], grade: 4, outcome: true, process: false, reliability: 0.25 },
    rubric: [{ criterion: MARKUP, met: true }],
    chains: [
      [1, 2],
      [1, 3],
    ],
  });
  Object.assign(full.judgments[0]!, { contribution: 1.5, premises: [{ claim: MARKUP, support: 0.75 }] });
  space.write("v/verifications/mine.jsonl", [full, verification("plain", "c")]);
  await space.json("ui --run v --out report.html");

  for (const url of [await serve(space.path("v")), pathToFileURL(space.path("report.html")).href]) {
    const page = await newPage(browser, { viewport: { width: 390, height: 800 } });
    await page.goto(url);
    await expect.poll(() => widthsOn(page)).toEqual([96]);
    await page.getByText("does not hold this image").waitFor();
    const text = await page.locator(".detail").innerText();
    for (const shown of [
      "4 of 10",
      "flawed",
      "0.25",
      "1 of 1 met",
      "contribution 1.5",
      "support 0.75",
      `Critique ${MARKUP}.2`,
    ])
      expect(text).toContain(shown);
    expect(await page.locator(".tree li > ul .tag").allInnerTexts()).toEqual(["Step 3", "Step 4"]);
    expect(await page.evaluate(() => ["broken" in window, document.documentElement.scrollWidth])).toEqual([false, 390]);
    await page.getByRole("combobox", { name: "Steps" }).selectOption("clean");
    await page.getByText("mine on record plain").waitFor();
  }
});
