// What the commands say while they work, and of replies that they could not use.
import { afterEach, expect, test, vi } from "vitest";
import { terminalReporter } from "../../src/cli/terminal.js";
import { readVerdict } from "../../src/steps/verdict.js";
import { scripted, workspace, writeGame } from "../support/cli.js";
import { adapterRoutes, TRAINABLE } from "../support/scripted-training.js";
import { problemsOf } from "../support/scripted-world.js";

afterEach(() => void vi.useRealTimers());

test("piped progress speaks every 15 seconds, even while nothing finishes, and not after the end", () => {
  vi.useFakeTimers();
  const lines: string[] = [];
  const stream = { write: (line: string) => lines.push(line.trim()) > 0, isTTY: false, columns: 80 };
  const task = terminalReporter(stream as never).task("Judging", "steps");
  vi.advanceTimersByTime(15_000);
  task.update(1, 4);
  vi.advanceTimersByTime(15_000);
  task.finish();
  vi.advanceTimersByTime(60_000);
  expect(lines).toEqual([
    "Judging ...",
    "Judging: still working after 15 s",
    expect.stringMatching(/^Judging: 1\/4 steps/),
  ]);
});

test("a round's progress names its malformed attacks", async () => {
  const [space, server] = [workspace(), await scripted({ world: { malformed: 1, broken: 0 } })];
  writeGame(space, server.url, {}, problemsOf(1, ["easy"]));
  const details: (string | undefined)[] = [];
  const task = () => ({ update: (_: number, __: number, detail?: string) => void details.push(detail), finish() {} });
  const { play } = await import("../../src/index.js");
  await play({ config: space.path("c.json"), run: space.path("run"), reporter: { info() {}, warn() {}, task } });
  expect(details.at(-1)).toMatch(/^4 malformed, pairs 0\/12, harmless or malformed 4\/6/);
});

test("spc sample counts the solutions that mark no answer", async () => {
  const space = workspace();
  const server = await scripted({
    reply: ({ messages }) => (/Puzzle [12]/.test(messages[0]!.content) ? "Hard to say." : undefined),
  });
  writeGame(space, server.url, {}, problemsOf(3, ["easy"]));
  const { stdout, stderr } = await space.spc("sample problems.jsonl --n 2 --out s.jsonl --config c.json");
  expect(stdout).toContain("6 solutions of 3 problems, 2 right and 0 wrong, 4 without a gradable answer");
  expect(stderr).toContain("4 of 6 solutions have no final answer");
});

test("spc eval warns of unparsable replies, and says how many were cut off", async () => {
  const space = workspace();
  const server = await scripted({
    intercept({ body, send }) {
      const step = body.messages?.at(-1)?.content.split("Last step:\n")[1];
      const content = step === "fine" ? "<Answer>Correct</Answer>" : "Well";
      return (
        step && send(200, { choices: [{ message: { content }, finish_reason: step === "long" ? "length" : "stop" }] })
      );
    },
  });
  writeGame(space, server.url, { model: { server: "other" } });
  space.write(
    "steps.jsonl",
    ["fine", "vague", "long", "long"].map((step, at) => ({ problem: `P${at}`, steps: [step], labels: [at % 2] })),
  );
  expect((await space.spc("eval steps.jsonl --with m --config c.json")).stderr).toMatch(
    /no readable verdict on 3 steps.*cut off for 2 of them/,
  );
});

test("a player with no quota is not warned of for having no rows", async () => {
  const [space, server] = [workspace(), await scripted({ intercept: adapterRoutes() })];
  writeGame(space, server.url, { ...TRAINABLE, game: { criticRows: 4, sneakyRows: 0 }, evaluation: { holdOut: 0 } });
  const { code, stderr } = await space.spc("round --n 1 --config c.json --no-trial");
  expect([code, stderr]).toEqual([0, expect.not.stringContaining("no rows")]);
});

test.each([
  [{ moved: 0.9, lostInSaving: 0.8 }, /^(?!.*Raise)/s],
  [{ moved: 0.05, lostInSaving: 0.8 }, /lost in saving.*Raise training.learningRate/],
  [{ moved: 0.001 }, /hardly moved.*Raise training.learningRate/],
])("after an update with %j, a higher rate is advised only if it would help", async (done, expected) => {
  const [space, server] = [workspace(), await scripted({ intercept: adapterRoutes() })];
  writeGame(space, server.url, { ...TRAINABLE, game: { criticRows: 4, sneakyRows: 0 }, evaluation: { holdOut: 0 } });
  space.env = { TRAINER_DONE: JSON.stringify(done) };
  expect((await space.spc("round --n 1 --config c.json --no-trial")).stderr).toMatch(expected);
});

test("spc prm advises its own learning rate", async () => {
  const [space, server] = [workspace(), await scripted({ intercept: adapterRoutes() })];
  writeGame(space, server.url, TRAINABLE);
  space.write(
    "steps.jsonl",
    problemsOf(40).map((problem) => ({ ...problem, steps: ["a", "b"], labels: [1, 0] })),
  );
  space.env = { TRAINER_DONE: JSON.stringify({ moved: 0.001 }) };
  expect((await space.spc("prm steps.jsonl --config c.json")).stderr).toContain("Raise prm.learningRate or prm.epochs");
});

test.each([
  ["Correct</Answer>", "correct"],
  ["6 + 4 is 10, not 11.\nIncorrect</Answer>", "incorrect"],
  ["The sum holds. Correct.</answer>\n\nNext problem: a train leaves", "correct"],
  ["Answer>Not correct</Answer>", "incorrect"],
  ["The correct value is 42</Answer>", null],
  ["Correct or Incorrect</Answer>", null],
  ["Correct</Answer>\n<Answer>Incorrect</Answer>", null],
])("a verdict whose opening tag is missing, %j, is read as %s", (reply, verdict) => {
  expect(readVerdict(reply)).toBe(verdict);
});

test("a misspelt best is suggested, and best is named when it is used", async () => {
  const space = workspace();
  writeGame(space, (await scripted({ reply: () => "<Answer>Correct</Answer>" })).url);
  space.write("s.jsonl", [{ problem: "Add 1 and 1.", steps: ["1 + 1 = 2"] }]);
  expect(await space.refusal(2, "verify s.jsonl --with bset --config c.json")).toContain("Did you mean best?");
  await space.refusal(3, "play --config c.json --set budget.tokens=1");
  expect((await space.spc("verify s.jsonl --with best --config c.json")).stderr).toContain("best is critic-0");
});

test("spc jobs refuses a run folder that does not exist", async () => {
  expect(await workspace().refusal(2, "jobs --run runs/typo --cancel")).toContain("runs/typo does not exist");
});
