// Problems with images, through the built command.
import { cpSync, readdirSync, readFileSync, rmSync } from "node:fs";
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from "vitest";
import { serveDashboard } from "../../src/dashboard/server.js";
import { readRecords } from "../../src/data/records.js";
import { type Json, scripted, Workspace, workspace, writeGame } from "../support/cli.js";
import { dataUrlOf, nameOf, png, writeBytes } from "../support/pictures.js";
import { type Body, imagesOf, type ScriptedServer, startScripted } from "../support/scripted-server.js";
import { teacherReply } from "../support/scripted-teacher.js";
import { adapterRoutes, TRAINABLE } from "../support/scripted-training.js";
import { problemsOf, roleOf } from "../support/scripted-world.js";

const QUOTAS = { criticRows: 8, sneakyRows: 6 };

/** Puzzle n has picture n. */
function writeVisualGame(space: Workspace, url: string, changes: Json = {}): void {
  const problems = problemsOf(30).map((problem, index) => {
    writeBytes(space.path(`img/${index}.png`), png(index));
    return { ...problem, image: `img/${index}.png` };
  });
  writeGame(space, url, { game: QUOTAS, ...changes }, problems);
}

function pictureOf(about: unknown): Buffer {
  return png(Number(/Puzzle (\d+)/.exec(JSON.stringify(about))![1]));
}

function expectOwnPictures(requests: Body[]): void {
  expect(requests.length).toBeGreaterThan(0);
  expect(requests.filter((body) => !Buffer.concat(imagesOf(body)).equals(pictureOf(body.messages)))).toEqual([]);
}

describe("a game with images", () => {
  const space = new Workspace();
  let server: ScriptedServer;
  let requests: Body[];
  beforeAll(async () => {
    server = await startScripted();
    writeVisualGame(space, server.url);
    await space.json("play --config c.json");
    requests = server.requests.splice(0);
  });
  afterAll(async () => {
    await server.close();
    space.remove();
  });

  test("shows every player the problem's own bytes, and keeps them once by name", () => {
    expectOwnPictures(requests);
    const kinds = requests.map(({ messages }) =>
      messages.at(-1)!.role === "assistant" ? "rollout" : roleOf(messages),
    );
    expect(new Set(kinds)).toEqual(new Set(["solver", "sneaky", "rollout", "critic"]));
    for (const game of space.lines("runs/c/rounds/1/games.jsonl"))
      expect(game.images).toEqual([nameOf(pictureOf(game.problem))]);
    for (const { messages } of ["critic", "sneaky"].flatMap((side) => space.lines(`runs/c/rounds/1/${side}.jsonl`)))
      expect(messages.at(-1).images).toEqual([nameOf(pictureOf(messages))]);
    expect(readdirSync(space.path("runs/c/images"))).toHaveLength(30);
    expect(space.read("runs/c/journal/game.jsonl")).not.toContain("base64");
  });

  test("shows in the dashboard and in a report, with its rollouts", async () => {
    const { url, close } = await serveDashboard([space.path("runs")], 0);
    onTestFinished(close);
    const ask = async (route: string): Promise<Json> => (await fetch(`${url}/page/${route}&run=c`)).json();
    const game = await ask(`game?id=${(await ask("games?outcome=caught")).rows[0].id}`);
    const picture = dataUrlOf(pictureOf(game.problem));
    expect(await ask(`image?name=${game.images[0]}`)).toEqual({ url: picture });
    expect((await ask(`rollouts?id=${game.id}`)).candidate).toHaveLength(8);
    await space.json("ui --out report.html");
    expect(space.read("report.html")).toContain(picture);
  });

  test("is exported as each trainer holds images, or not at all", async () => {
    const exported = async (format: string, file = "rows.jsonl"): Promise<Json> => {
      await space.json(`export --format ${format} --out ${format}/${file}`);
      return file.endsWith(".jsonl") && space.lines(`${format}/${file}`)[0];
    };
    const [trl, factory, openai, , refusal] = await Promise.all([
      exported("trl-dpo"),
      exported("llama-factory"),
      exported("openai"),
      exported("trl-kto", "rows.parquet"),
      space.refusal(2, "export --format openai-dpo"),
    ]);
    expect(trl.prompt.at(-1).content).toEqual([
      { type: "image" },
      { type: "text", text: expect.stringContaining("Puzzle") },
    ]);
    expect(readFileSync(space.path(`trl-dpo/${trl.images[0]}`))).toEqual(pictureOf(trl));
    expect(factory.conversations.at(-1)).toEqual({ from: "human", value: expect.stringMatching(/^<image>[^<]/) });
    expect(readFileSync(space.path(`llama-factory/${factory.images[0]}`))).toEqual(pictureOf(factory));
    expect(JSON.parse(space.read("llama-factory/dataset_info.json")).spc_critic.columns.images).toBe("images");
    expect(openai.messages.at(-2).content[0]).toEqual({
      type: "image_url",
      image_url: { url: dataUrlOf(pictureOf(openai)) },
    });
    for await (const { problem, images } of readRecords({ file: space.path("trl-kto/rows.parquet") }))
      expect(images).toEqual([nameOf(pictureOf(problem))]);
    expect(refusal).toMatch(/no place for them.*trl-dpo/);
  });

  test("spc solve shows them to the solver and the verifier, and leaves no folder without a journal", async () => {
    space.env.TMPDIR = space.folder;
    await space.json(
      "solve problems.jsonl --config c.json --run none --fresh --with m --method guided,best-of-n --n 2 --limit 2",
    );
    expect(server.requests.some(({ messages }) => roleOf(messages) === "critic")).toBe(true);
    expectOwnPictures(server.requests.splice(0));
    expect(readdirSync(space.folder).filter((name) => /^(?:none|spc-images)/.test(name))).toEqual([]);
  });

  test("spc verify writes files that are read again with them", async () => {
    const rows = [{ problem: "Puzzle 3", image: "img/3.png", steps: ["One.", "Two."] }];
    await space.json(
      `verify ${space.write("steps.jsonl", rows)} --config c.json --run v --with m --out out/labels.jsonl`,
    );
    expectOwnPictures(server.requests.splice(0));
    for (const file of ["out/labels.jsonl", "v/verifications/steps.m.jsonl"])
      for await (const { images } of readRecords({ file: space.path(file) })) expect(images).toEqual([nameOf(png(3))]);
  });

  test("costs more in spc plan than its text alone", async () => {
    const [shown, bare] = await Promise.all(
      [true, false].map((images) => space.json(`plan --config c.json --run none --set problems.images=${images}`)),
    );
    expect((shown.total.promptTokens - bare.total.promptTokens) / shown.total.calls).toBeCloseTo(1000, -2);
  });

  test("does not go on after a picture has changed", async () => {
    cpSync(space.path("runs/c"), space.path("cut"), { recursive: true });
    const state = JSON.parse(space.read("cut/state.json"));
    space.write("cut/state.json", { ...state, rounds: [{ ...state.rounds[0], finished: false }] });
    writeBytes(space.path("img/29.png"), png(99));
    onTestFinished(() => writeBytes(space.path("img/29.png"), png(29)));
    expect(await space.refusal(2, "play --run cut")).toContain("has played with other images");
  });
});

test("problems that differ only in their images are no duplicates", async () => {
  const [space, server] = [workspace(), await scripted()];
  const problems = [1, 2, 3, 1].map((number) => ({ ...problemsOf(1)[0], image: dataUrlOf(png(number)) }));
  writeGame(space, server.url, { game: QUOTAS }, problems);
  const { rounds } = await space.json("play --config c.json");
  expect(rounds[0].funnel.problems).toMatchObject({ read: 4, duplicates: 1, playable: 3 });
});

test("a run that began without reading images goes on as it was", async () => {
  const [space, server] = [workspace(), await scripted()];
  writeVisualGame(space, server.url);
  await space.json("play --config c.json --set problems.images=false");
  const played = space.files("runs/c/rounds");
  const { readsImages: _, ...state } = JSON.parse(space.read("runs/c/state.json"));
  delete state.setup.config.problems.images;
  space.write("runs/c/state.json", { ...state, rounds: [{ ...state.rounds[0], finished: false }] });
  space.write("runs/c/rounds/1/games.jsonl", space.lines("runs/c/rounds/1/games.jsonl").slice(0, 3));
  rmSync(space.path("img"), { recursive: true });
  await space.json("play --config c.json");
  expect(space.files("runs/c/rounds")).toEqual(played);
  expect(server.requests.flatMap(imagesOf)).toEqual([]);
});

describe("whatever reads only text", () => {
  test.for([400, 500])("is found as the critic, by its HTTP %i, before a game is paid for", async (status) => {
    const [space, server] = [workspace(), await scripted()];
    const blind = await scripted({
      intercept: ({ body, send }) =>
        imagesOf(body).length > 0 && send(status, { error: { message: "image input is not supported" } }),
    });
    const models = { m: { url: server.url, model: "m" }, blind: { url: blind.url, model: "m", retries: 1 } };
    writeVisualGame(space, server.url, { models, roles: { solvers: ["m"], sneaky: "m", critic: "blind" } });
    expect(await space.refusal(2, "play --config c.json")).toMatch(
      /Model blind .*not supported.*problems\.images=false/,
    );
    expect(server.requests).toHaveLength(2);
    expect(space.read("runs/c/journal/game.jsonl")).not.toContain("failed");
  });

  test("is found as the confirming verifier before a rollout is paid for", async () => {
    const [space, server, blind] = [workspace(), await scripted(), await scripted({ maxImages: 0 })];
    const models = { m: { url: server.url, model: "m" }, blind: { url: blind.url, model: "m" } };
    writeVisualGame(space, server.url, {
      models,
      verifiers: { v: { kind: "critic", model: "blind" } },
      game: { confirm: "v" },
    });
    expect(await space.refusal(2, "play --config c.json")).toContain("not a multimodal model");
    expect(server.requests).toHaveLength(3);
  });

  test("is found without a call if it is embedded, or is the trainer", async () => {
    const [space, server] = [workspace(), await scripted()];
    writeVisualGame(space, server.url);
    const small = "--set models.e.checkpoint=sandbox:critic-0 --set roles.critic=e";
    const [embedded, trainer] = await Promise.all([
      space.refusal(2, `play --config c.json --run a ${small}`),
      space.refusal(2, `round --n 1 --config c.json ${small} --set roles.sneaky=e`),
    ]);
    expect(embedded).toMatch(/model e runs in the embedded engine.*images=false/);
    expect(trainer).toMatch(/tfjs trainer reads only text.*trainer.kind: pytorch.*spc export/);
    expect(server.requests).toEqual([]);
  });

  test("is named by spc doctor", async () => {
    const [space, server, blind] = [workspace(), await scripted(), await scripted({ maxImages: 0 })];
    const models = { m: { url: server.url, model: "m" }, blind: { url: blind.url, model: "m" } };
    writeVisualGame(space, server.url, { models, roles: { solvers: ["m"], sneaky: "m", critic: "blind" } });
    const { checks } = JSON.parse((await space.spc("doctor --config c.json --json")).stdout);
    expect(checks.filter(({ check }: Json) => check === "images")).toMatchObject([
      { subject: "m", status: "ok" },
      { subject: "blind", status: "failed" },
    ]);
  });
});

test("a trainer of one's own finds its rows' images in the job folder, from the supervised start on", async () => {
  const reply = teacherReply((step) => (step.includes("Wrong") ? "Incorrect" : "Correct"));
  const [space, server] = [workspace(), await scripted({ reply, intercept: adapterRoutes() })];
  const pairs = [50, 51, 52, 53].map((number) => ({
    ...{ problem: `Puzzle ${number}`, image: dataUrlOf(png(number)), partial_solution: "First." },
    ...{ correct_last_step: "Right", incorrect_last_step: "Wrong" },
  }));
  writeVisualGame(space, server.url, {
    ...TRAINABLE,
    init: { data: space.write("pairs.jsonl", pairs), sneakyRows: 2, criticRows: 2 },
    roles: { solvers: ["m"], sneaky: "m", critic: "m", teacher: "m" },
    evaluation: { holdOut: 0.2, heldOutSteps: 4 },
  });
  await space.json("round --n 1 --config c.json");
  for (const [job, file] of [
    ["sneaky-0", "rows"],
    ["critic-1", "rows"],
    ["critic-1", "supervised"],
  ])
    for (const { messages } of space.lines(`runs/c/jobs/${job}/${file}.jsonl`))
      expect(readFileSync(space.path(`runs/c/jobs/${job}/images/${messages.at(-1).images[0]}`))).toEqual(
        pictureOf(messages),
      );
  const [heldOut] = space.lines("runs/c/held-out.jsonl");
  expect(heldOut.images).toEqual([nameOf(pictureOf(heldOut))]);
  expectOwnPictures(server.requests.filter(({ messages }) => JSON.stringify(messages).includes("Puzzle")));
});

test("a critic is judged for promotion on development steps with their pictures", async () => {
  const [space, server] = [workspace(), await scripted({ intercept: adapterRoutes() })];
  const problems = problemsOf(200).map((problem, index) => ({ ...problem, image: dataUrlOf(png(index)) }));
  writeGame(
    space,
    server.url,
    { ...TRAINABLE, game: QUOTAS, evaluation: { holdOut: 0.25, heldOutSteps: 40 } },
    problems,
  );
  const { promotions } = await space.json("round --n 1 --config c.json");
  expect(promotions.map(({ judgedOn }: Json) => judgedOn)).toEqual(["development", "development"]);
  expectOwnPictures(server.requests.filter(({ messages }) => JSON.stringify(messages).includes("Puzzle")));
});
