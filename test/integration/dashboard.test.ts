// The dashboard in Chromium, served and as a report, on a sandbox run that is played while the page is open.
import { appendFileSync, cpSync, mkdirSync, mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { pathToFileURL } from "node:url";
import type { Browser, BrowserContextOptions, Locator, Page } from "playwright-core";
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from "vitest";
import { RunFolder } from "../../src/runs/format/folder.js";
import type { Game } from "../../src/runs/format/records.js";
import { readJsonLines, writeJson, writeJsonLines } from "../../src/system/files.js";
import { count } from "../../src/system/lists.js";
import { newPage, startChromium } from "./parts/chromium.js";
import { freePort, type Running, run, start, startService } from "./parts/process.js";
import { ROOT } from "./parts/venv.js";

const SPC = [process.execPath, join(ROOT, "dist/cli/main.js")];
const tex = String.raw;

/** Each must be on the page exactly as it is here. */
const HOSTILE = [
  "</script><script>window.broken = 1</script><!--<script>",
  '<img src=x onerror="window.broken = 1"><a href="javascript:window.broken = 1">link</a>',
  "<style>body { display: none }</style><iframe srcdoc=x></iframe>",
  tex`$\href{javascript:window.broken=1}{x}$`,
  tex`$\includegraphics{picture.png}$`,
  tex`$\htmlStyle{position:fixed;inset:0}{x}$`,
  tex`$\def\a#1{\a{#1#1}}\a x$`,
  tex`$$\begin{alignat}{999999999}a\end{alignat}$$`,
  tex`$\rule{9999em}{9999em}$`,
  tex`$\unknown{<b>x</b>}$`,
  `$${"{".repeat(900)}$`,
];
const ESCAPES = { raw: "\u001b[2J\u001b]0;title\u0007\u202e", shown: "\\u001b[2J\\u001b]0;title\\u0007\\u202e" };
const PAYLOAD = [...HOSTILE, ESCAPES.raw, tex`$\text{<img src=x onerror=broken=1>}$`].join("\n");
const ODD_NAME = "<img src=x onerror=broken=1> & #1?";

const scratch = mkdtempSync(join(tmpdir(), "spc-dashboard-"));
const runs = join(scratch, "runs");
const real = new RunFolder(join(runs, "real"));
const report = join(scratch, "report.html");
let browser: Browser;
let server: Running & { url: string };
/** What one page showed, without a reload, before, during and after the run. */
const watched: Record<string, string> = {};

async function serve(path: string): Promise<Running & { url: string }> {
  const port = await freePort();
  const url = `http://127.0.0.1:${port}/`;
  const args = [...SPC, "ui", "--run", path, "--port", String(port)];
  return { ...(await startService({ args }, async () => (await fetch(url)).ok)), url };
}

/** On a fast machine, each task may begin and end between two of the page's polls. */
async function pauseDuringTask(playing: Running): Promise<void> {
  while (!playing.hasExited()) {
    playing.signal("SIGSTOP");
    await sleep(20);
    const activity = real.findState()?.activity;
    if (activity?.total && ["games", "steps"].includes(activity.unit)) return;
    playing.signal("SIGCONT");
    await sleep(50);
  }
  throw new Error(`The run ended without showing its progress:\n${playing.output()}`);
}

async function playWhileWatching(): Promise<void> {
  const page = await newPage(browser);
  await page.goto(server.url);
  watched.before = await page.locator(".empty").innerText();
  const settings = ["game.criticRows=40", "game.sneakyRows=30", "models.critic.price={input: 1, output: 2}"];
  const playing = start({
    args: [...SPC, "round", "--n", "1", "--run", real.path, ...settings.flatMap((one) => ["--set", one])],
  });
  await pauseDuringTask(playing);
  watched.during = await page
    .locator("body", { has: page.getByRole("progressbar") })
    .filter({ hasText: "Live" })
    .innerText();
  playing.signal("SIGCONT");
  expect(await playing.exited, playing.output()).toBe(0);
  await page.getByText("Live", { exact: true }).waitFor({ state: "detached" });
  watched.after = await page
    .getByRole("region", { name: "Critic recall" })
    .getByRole("row", { name: /^critic-1/ })
    .innerText();
  await page.close();
}

/** A copy of the real run with another seed, and with texts that the sandbox's models cannot write. */
function writeOddRun(): void {
  const odd = new RunFolder(join(runs, ODD_NAME));
  cpSync(real.path, odd.path, { recursive: true });
  const state = odd.readState();
  state.setup.config.seed = 7;
  state.setup.config.training.epochs = 9;
  state.rounds[0]!.reasons[HOSTILE[1]!] = 1;
  writeJson(odd.stateFile, state);
  const game = games().find(({ outcome }) => outcome === "fooled")!;
  const critiques = [{ text: PAYLOAD, verdict: null, reward: -1 }];
  const texts = { problem: PAYLOAD, prefix: [PAYLOAD], original: PAYLOAD, candidate: `${PAYLOAD} !`, reply: PAYLOAD };
  const names = { problemId: HOSTILE[0], solver: HOSTILE[1], answer: HOSTILE[2] };
  const hostile = {
    ...game,
    ...texts,
    ...names,
    id: "1-9000",
    critiques: { candidate: critiques, original: critiques },
  };
  const problem = tex`A pen costs $5 and a pad $10. Find $\frac{1}{x}$ if \[x^2 = 4\]`;
  const typeset = {
    ...game,
    id: "1-9001",
    problem,
    original: "The sum is 12 apples.",
    candidate: "The product is 12 pears.",
  };
  for (const one of [hostile, typeset]) appendFileSync(odd.gamesFile(1), `${JSON.stringify(one)}\n`);
  const judged = {
    prefix: [],
    step: PAYLOAD,
    label: "correct",
    verdict: "incorrect",
    score: 0,
    critique: PAYLOAD,
    counts: { correct: 1 },
  };
  writeJsonLines(odd.evaluationFile("odd"), [{ id: HOSTILE[0], problem: PAYLOAD, ...judged }]);
}

function games(): Game[] {
  return [...real.games(1)];
}

/** The test fails if the page throws, breaks its own policy, or asks for anything but its own address. */
async function open(base: string, link: string, options: BrowserContextOptions = {}): Promise<Page> {
  const page = await newPage(browser, { offline: base.startsWith("file:"), ...options });
  const faults: string[] = [];
  page.on("pageerror", (error) => faults.push(error.message));
  page.on("console", (message) => /Content Security Policy/i.test(message.text()) && faults.push(message.text()));
  page.on("request", (request) => !request.url().startsWith(base) && faults.push(request.url()));
  onTestFinished(async () => {
    await page.close();
    expect(faults).toEqual([]);
  });
  await page.goto(`${base}#/${link}`);
  return page;
}

function shows(locator: Locator, text: string): Promise<void> {
  return expect.poll(() => locator.allInnerTexts().then((texts) => texts.join("\n"))).toContain(text);
}

function part(page: Page, name: string): Locator {
  return page.getByRole("region", { name, exact: true });
}

function lists(page: Page, rows: number): Promise<void> {
  const status = page.locator("[aria-busy=false] [role=status]").first();
  return expect.poll(() => status.innerText()).toMatch(new RegExp(`(?:^| )${rows.toLocaleString("en")} \\w+$`));
}

function percent(rate: number | null): string {
  return `${(100 * rate!).toFixed(1)}%`;
}

beforeAll(async () => {
  mkdirSync(runs);
  [browser, server] = await Promise.all([startChromium(), serve(runs)]);
  await playWhileWatching();
  writeOddRun();
  await run({ args: [...SPC, "ui", "--run", runs, "--out", report, "--games", "4000"] });
});

afterAll(async () => {
  await Promise.all([browser?.close(), server?.stop()]);
  rmSync(scratch, { recursive: true, force: true });
});

test("one open page goes from no run, through its progress, to its results", () => {
  expect(watched.before).toContain("spc round --n 2");
  expect(watched.during).toMatch(/\d of [\d,]+ (?:games|steps)/);
  expect(watched.after).toContain(percent(real.readState().critics[1]!.average));
});

describe.each(["served", "report"])("%s", (kind) => {
  const visit = (link: string, options?: BrowserContextOptions): Promise<Page> =>
    open(kind === "served" ? server.url : pathToFileURL(report).href, link, options);

  test("the overview shows the run's figures, and leads to the games behind them", async () => {
    const page = await visit("overview?run=real");
    const { rounds, critics, expenses } = real.readState();
    const round = rounds[0]!;
    await shows(page.locator("h1"), "in round 1");
    await shows(part(page, "Critic recall"), percent(critics[0]!.recallError));
    await shows(part(page, "Attacks"), percent(round.attackSuccessRate));
    await shows(part(page, "Attacks"), round.sneakyWinInterval!.map((end) => (100 * end).toFixed(1)).join("–"));
    await shows(part(page, "Generator against critic"), percent(round.sneakyWinRate));
    for (const { fooled, valid } of Object.values(round.errorTypes))
      if (valid > 0) await shows(part(page, "What fools the critic"), `${fooled} of ${valid}`);
    const paid = expenses.filter(({ model }) => model === "critic");
    const cost = paid.reduce((total, one) => total + one.promptTokens + 2 * one.completionTokens, 0) / 1e6;
    await shows(part(page, "Tokens and cost"), `$${cost.toFixed(4)}`);

    const steps = [...readJsonLines<{ loss: number }>(join(real.job("critic-1"), "metrics.jsonl"))];
    await page.getByRole("figure", { name: "Loss" }).press("ArrowRight");
    await shows(page.locator(".readout"), "step 1");
    expect(Number(await page.locator(".readout b").innerText())).toBeCloseTo(steps[0]!.loss, 3);

    await part(page, "From problems to training rows")
      .getByRole("link", { name: `${round.outcomes.caught} caught` })
      .click();
    await lists(page, round.outcomes.caught);
  });

  test("games are filtered and searched, and the address brings the same view back", async () => {
    const page = await visit("games?run=real");
    const game = games().findLast(({ outcome }) => outcome === "fooled")!;
    let left = games();
    await lists(page, left.length);
    const filters = { Round: "1", Solver: game.solver, Outcome: game.outcome, "Error type": game.errorType! };
    for (const [label, value] of Object.entries(filters)) {
      await page.getByRole("combobox", { name: label }).selectOption(value);
      left = left.filter((one) => ["1", one.solver, one.outcome, one.errorType].includes(value));
      await lists(page, left.length);
    }
    await page.getByRole("searchbox").fill(game.problem.toUpperCase());
    await page.waitForURL(/search=/);
    const found = count(left, ({ problem }) => problem === game.problem);
    await lists(page, found);
    await page.locator(".list li a").last().click();
    await shows(page.locator(".detail h2"), `Game ${game.id}`);

    await page.reload();
    await lists(page, found);
    await shows(page.locator(".detail h2"), `Game ${game.id}`);
    expect(await page.getByRole("searchbox").inputValue()).toBe(game.problem.toUpperCase());
    await page.getByRole("searchbox").fill("no such words");
    await page.getByRole("link", { name: "show all games" }).click();
    await lists(page, games().length);
  });

  test("a game shows its rollouts, and each critique with its reward", async () => {
    const game = games().find(({ outcome, original }) => outcome === "fooled" && !original.includes("boxed"))!;
    const page = await visit(`games?run=real&id=${game.id}`);
    await shows(part(page, "Rollouts after the sneaky step"), `${game.rollouts.candidate.wrong} wrong`);
    const critiques = await part(page, "Critiques of the sneaky step").getByRole("listitem").allInnerTexts();
    expect(critiques.map((text) => text.replace(/\s+/g, " ").trim())).toEqual(
      game.critiques.candidate.map(
        ({ verdict, reward, text }) =>
          `${verdict ? `Says ${verdict}` : "No verdict"} reward ${reward > 0 ? "+1" : "−1"} ${text.replace(/\s+/g, " ").trim()}`,
      ),
    );
    await page.getByLabel("Show TeX source").click();
    await page.getByText("What the solver wrote").click();
    await shows(page.getByRole("list", { name: /after the original/ }), tex`\boxed{${game.answer}}`);
  });

  test("math is typeset, money is not, and the changed words are marked", async () => {
    const page = await visit(`games?run=${encodeURIComponent(ODD_NAME)}&id=1-9001`);
    const problem = page.locator(".detail .prose").first();
    await shows(problem, "A pen costs $5 and a pad $10.");
    expect(await problem.locator("math annotation").allTextContents()).toEqual([tex`\frac{1}{x}`, "x^2 = 4"]);
    expect(
      await page.evaluate(async () => (await document.fonts.load("italic 1em KaTeX_Math")).length),
    ).toBeGreaterThan(0);
    expect(await page.locator("del").allInnerTexts()).toEqual(["sum", "apples"]);
    expect(await page.locator("ins").allInnerTexts()).toEqual(["product", "pears"]);
  });

  test("evaluations list a critic's mistakes, step by step", async () => {
    const page = await visit("evaluations?run=real&verifier=critic-0");
    type Saved = { label: string; verdict: string; critique: string; prefix: string[] };
    const all = [...readJsonLines<Saved>(real.evaluationFile("critic-0"))];
    const mistakes = all.filter(({ label, verdict }) => label !== verdict);
    await lists(page, mistakes.length);
    const { label, verdict, critique, prefix } = mistakes[0]!;
    await shows(page.locator(".verdict"), `Labelled ${label}, judged ${verdict}`);
    await shows(page.locator(".verdict"), critique);
    expect(await page.locator(".steps > li").count()).toBe(prefix.length + 1);
    await page.getByRole("combobox", { name: "Show" }).selectOption("all");
    await lists(page, all.length);
  });

  test("the comparison shows the keys that differ among the runs that are ticked", async () => {
    const page = await visit("comparison");
    const settings = part(page, "Settings that differ");
    await shows(settings, "training.epochs");
    const epochs = String(real.readState().setup.config.training.epochs);
    expect(await settings.getByRole("cell").allInnerTexts()).toEqual([
      "seed",
      "7",
      "1",
      "training.epochs",
      "9",
      epochs,
    ]);
    await page.getByLabel("Show real").click();
    await shows(settings, "Tick two runs");
  });

  test("HTML, script, hostile TeX and terminal escapes stay text", async () => {
    const odd = `run=${encodeURIComponent(ODD_NAME)}`;
    const page = await visit(`games?${odd}&id=1-9000&search=script`);
    const isHarmless = async (): Promise<void> => {
      expect(
        await page.locator("#app :is(script, style, img, iframe, [onerror], a[href]:not([href^='#/']))").count(),
      ).toBe(0);
      expect(await page.evaluate(() => "broken" in window)).toBe(false);
      expect(await page.evaluate(() => document.documentElement.scrollWidth <= innerWidth)).toBe(true);
    };
    const holdsPayload = async (times: number): Promise<void> => {
      const texts = (await page.locator(".detail .prose").allTextContents()).filter((text) =>
        text.includes("</script>"),
      );
      expect(texts).toHaveLength(times);
      for (const text of texts) for (const piece of [...HOSTILE, ESCAPES.shown]) expect(text).toContain(piece);
      await isHarmless();
    };
    await shows(page.locator(".detail h2"), "Game 1-9000");
    // The problem, the earlier step, the reply, two critiques, and both steps typeset and as source.
    await holdsPayload(9);
    await page.evaluate((link) => location.assign(link), `#/evaluations?${odd}&verifier=odd`);
    await shows(page.locator(".detail h2"), "false alarm");
    await holdsPayload(3);
    await page.getByRole("link", { name: "Overview" }).click();
    await shows(part(page, "From problems to training rows"), HOSTILE[1]!);
    await isHarmless();
    await page.getByRole("link", { name: "Comparison" }).click();
    await shows(part(page, "Runs"), ODD_NAME);
    await isHarmless();
  });
});

test("the keyboard reaches every view, game and page", async () => {
  const page = await open(server.url, "overview?run=real");
  await shows(page.locator("h1"), "in round 1");
  for (const key of ["Tab", "Tab", "Tab", "Enter"]) await page.keyboard.press(key);
  const steps = [
    ["", 0],
    ["j", 1],
    ["j", 2],
    ["k", 1],
  ] as const;
  for (const [key, index] of steps) {
    if (key) await page.keyboard.press(key);
    await shows(page.locator(".detail h2"), `Game ${games()[index]!.id}\n`);
  }
  await page.keyboard.press("/");
  await page.keyboard.type(games()[3]!.id);
  await lists(page, 1);
  for (const key of ["Enter", "3"]) await page.keyboard.press(key);
  await page.getByRole("combobox", { name: "Show" }).selectOption("all");
  await lists(page, real.readState().critics[1]!.steps);
  await page.locator(".list li a").last().click();
  await page.waitForURL(/id=/);
  await page.locator(".list li:last-child [aria-current=true]").waitFor();
  await page.keyboard.press("j");
  await shows(page.locator("[aria-busy=false] .list header"), "51–");
  await page.keyboard.press("k");
  await shows(page.locator("[aria-busy=false] .list header"), "1–50 of");
});

test("the theme follows the system until one is chosen, and every view fits a phone", async () => {
  const page = await open(server.url, "overview?run=real", {
    colorScheme: "dark",
    viewport: { width: 390, height: 800 },
  });
  const redOfPage = (): Promise<number> =>
    page.evaluate(() => Number(/\d+/.exec(getComputedStyle(document.body).backgroundColor)));
  expect(await redOfPage()).toBeLessThan(50);
  await page.getByRole("combobox", { name: "Theme" }).selectOption("light");
  await expect.poll(redOfPage).toBeGreaterThan(200);
  await page.reload();
  const landmarks = {
    Overview: "Tokens and cost",
    Games: "Original step",
    Evaluations: "Labelled",
    Comparison: "Settings that differ",
  };
  for (const [name, landmark] of Object.entries(landmarks)) {
    await page.getByRole("link", { name, exact: true }).click();
    if (name === "Evaluations") await page.getByRole("combobox", { name: "Verifier" }).selectOption("critic-0");
    await shows(page.locator("main"), landmark);
    expect(await page.evaluate(() => document.documentElement.scrollWidth), name).toBe(390);
  }
  expect(await redOfPage()).toBeGreaterThan(200);
});

test("a lone run, a wrong link and a stopped server each say what to do", async () => {
  const lone = await serve(real.path);
  onTestFinished(() => lone.stop());
  const page = await open(lone.url, "comparison");
  await shows(page.locator("main"), "A comparison needs two runs");
  await page.goto(`${lone.url}#/games?run=real&id=9-9`);
  await shows(page.locator(".detail"), "This run has no game 9-9");
  await lone.stop();
  await shows(page.locator(".top"), "Disconnected");
  await lists(page, games().length);
});
