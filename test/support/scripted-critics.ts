// Critics whose scores can be worked out beforehand.
import { readFileSync } from "node:fs";
import { expect, type TestContext } from "vitest";
import { type Json, scripted, type Workspace, workspace } from "./cli.js";
import type { Body } from "./scripted-server.js";
import { roleOf } from "./scripted-world.js";
import { sharedFile } from "./shared-data.js";

const say = (correct: boolean) => `Because. <Answer>${correct ? "Correct" : "Incorrect"}</Answer>`;
export const stepOf = ({ messages }: Body) => messages.at(-1)!.content.split("\n\nLast step:\n")[1]!;

/** Writes c.json with a critic for each of these names, and `perfect` as the caller defines it. */
export async function critics(
  space: Workspace,
  isRight: (body: Body) => boolean,
  solver?: (body: Body, seed: number) => string,
) {
  const reply = (body: Body, seed: number) => {
    if (roleOf(body.messages) === "solver") return solver!(body, seed);
    return { perfect: say(isRight(body)), trusting: say(true), garbage: "Bananas." }[body.model];
  };
  const server = await scripted({ reply });
  const models = Object.fromEntries(
    ["perfect", "trusting", "garbage"].map((model) => [
      model,
      { url: server.url, server: "vllm", model, concurrency: 32 },
    ]),
  );
  space.write("c.json", {
    models,
    roles: { solvers: ["perfect"] },
    verifiers: { mine: { kind: "critic", model: "perfect" }, file: { kind: "precomputed", threshold: 0.5 } },
  });
  return server;
}

const squeezed = (...texts: string[]) => texts.join("").replace(/\s+/g, "");
export const keyOf = ({ messages }: Body) => squeezed(messages.at(-1)!.content.normalize());
export const promptKey = (problem: string, prefix: string, step: string) =>
  squeezed("Problem:", problem, "Steps so far:", prefix, "Last step:", step).normalize();

/** `sound` and `flawed` are how many of the file's solutions are without and with an error. */
export async function expectProcessBench(context: TestContext, name: string, sound: number, flawed: number) {
  const [file, space] = [sharedFile(context, `processbench/${name}.json`), workspace()];
  const rows: Json[] = JSON.parse(readFileSync(file, "utf8"));
  const wrong = new Set(
    rows
      .filter(({ label }) => label >= 0)
      .map(({ problem, steps, label }) => promptKey(problem, steps.slice(0, label).join(""), steps[label])),
  );
  const hits = rows.filter(
    ({ problem, steps, label }) =>
      label ===
      steps.findIndex((step: string, at: number) => wrong.has(promptKey(problem, steps.slice(0, at).join(""), step))),
  );
  await critics(space, (body) => !wrong.has(keyOf(body)));
  const score = (flags: string) => space.json(`eval --config c.json --protocol ${flags}`, file);

  expect(hits.length).toBeGreaterThan(0.99 * rows.length);
  const both = await score("first-error --with perfect --with trusting");
  expect(both).toMatchObject({
    solutions: sound + flawed,
    recallCorrect: hits.filter(({ label }) => label < 0).length / sound,
    recallError: hits.filter(({ label }) => label >= 0).length / flawed,
  });
  expect(both.other).toMatchObject({ recallCorrect: 1, recallError: 0, f1: 0 });
  for (const [draw, steps] of Object.entries({ paper: 2 * Math.min(sound, flawed), any: 2 * flawed })) {
    const { code, stdout } = await space.spc(`eval --config c.json --with garbage --draw ${draw} --json`, file);
    expect([code, JSON.parse(stdout)]).toMatchObject([1, { steps, average: 0, unparsable: steps }]);
  }
}
