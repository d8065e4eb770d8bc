import { execFileSync } from "node:child_process";
import { existsSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test, vi } from "vitest";
import { trainerSchema } from "../../src/config/training.js";
import { buildJobScript } from "../../src/launchers/job-script.js";
import { buildTrainerCommand } from "../../src/training/command.js";
import { type Json, ROOT, scripted, workspace, writeGame } from "../support/cli.js";
import type { Exchange } from "../support/scripted-server.js";
import { teacherReply } from "../support/scripted-teacher.js";
import { adapterRoutes, SCRIPTED_TRAINER, TRAINABLE } from "../support/scripted-training.js";
import { problemsOf } from "../support/scripted-world.js";
import { WAIT } from "../support/wait.js";

describe("a trainer", () => {
  test("that fails ends in a message with its log, leaves the earlier checkpoint in use, and is resumed", async () => {
    const [space, server] = [workspace(), await scripted({ intercept: adapterRoutes() })];
    writeGame(space, server.url, TRAINABLE);
    for (const [fault, message] of Object.entries({
      killed: "was killed (SIGKILL)",
      memory: "error: out of memory",
      nothing: "left no whole checkpoint",
    })) {
      space.env = { TRAINER_FAILURE: fault, TRAINER_FAILURE_JOB: "critic-1" };
      const said = await space.refusal(1, "round --n 1 --config c.json");
      for (const part of ["Training critic-1 failed", message, "  training critic-1"]) expect(said).toContain(part);
    }
    expect(await space.json("log")).toMatchObject({
      bestCritic: "critic-0",
      checkpoints: expect.not.objectContaining({ "critic-1": expect.anything() }),
    });
    space.env = {};
    await space.json("round --n 1 --config c.json --set training.microBatchSize=1");
    expect(JSON.parse(space.read("runs/c/jobs/critic-1/job.json")).settings.microBatchSize).toBe(1);
    expect(space.lines("runs/c/jobs/sneaky-1/starts")).toHaveLength(1);
  });

  test("that outlives a killed orchestrator is waited for, and one that is cancelled stops", async () => {
    const [space, server] = [workspace(), await scripted({ intercept: adapterRoutes() })];
    writeGame(space, server.url, TRAINABLE);
    space.env = { TRAINER_FAILURE: "wait" };
    const started = (job: string) =>
      vi.waitFor(
        () =>
          expect(space.read(`runs/c/jobs/${job}/starts`) && space.read(`runs/c/jobs/${job}/launch.json`)).toBeTruthy(),
        WAIT,
      );
    const first = space.start("round --n 1 --config c.json --no-trial");
    await started("sneaky-1");
    first.child.kill("SIGKILL");
    await first.ended;

    const second = space.start("round --n 1 --config c.json");
    await vi.waitFor(() => expect(second.seen.stderr).toContain("still running"), WAIT);
    space.write("runs/c/jobs/sneaky-1/go", "");
    await started("critic-1");
    expect(await space.json("train runs/c/jobs/critic-1 --cancel")).toEqual({ cancelled: true });
    expect(await second.ended).toMatchObject({ code: 1, stderr: expect.stringContaining("SIGTERM") });
    expect(space.lines("runs/c/jobs/sneaky-1/starts")).toHaveLength(1);
  });

  test("gets a Slurm script in which a hostile path is only a path", () => {
    const space = workspace();
    const folder = "/a b/'$(touch owned)'; `touch owned`";
    const config: Json = trainerSchema.parse({ kind: "command", command: ["printf", "%s", "{job}"], slurm: {} });
    const script = buildJobScript({ command: buildTrainerCommand(config, folder), env: { SPC_JOB: folder } }, []);
    expect(execFileSync("bash", ["-c", script], { cwd: space.folder, encoding: "utf8" })).toBe(folder);
    expect(existsSync(space.path("owned"))).toBe(false);
  });
});

describe("serving", () => {
  test("an adapter goes on every replica, and again on one that has restarted", async () => {
    const [space, loaded] = [workspace(), [new Map<string, string>(), new Map<string, string>()]];
    let uses = 0;
    const forgetful = (exchange: Exchange) => {
      if (exchange.body.model?.startsWith("critic-1") && ++uses === 3) loaded[1]!.clear();
      return adapterRoutes(loaded[1])(exchange);
    };
    const servers = [await scripted({ intercept: adapterRoutes(loaded[0]) }), await scripted({ intercept: forgetful })];
    writeGame(
      space,
      servers.map(({ url }) => url),
      { ...TRAINABLE, evaluation: { holdOut: 0.2 }, game: { sneakyRows: 0 } },
    );
    const { critics, checkpoints } = await space.json("round --n 1 --config c.json --no-trial");
    expect([uses > 3, critics[1].unparsable]).toEqual([true, 0]);
    expect(loaded.map((adapters) => [...adapters.values()])).toEqual([
      [checkpoints["critic-1"]],
      [checkpoints["critic-1"]],
    ]);
  });

  test.each([
    ["loads but is not applied", adapterRoutes(new Map(), true), "exactly the base model's probabilities"],
    ["cannot be loaded", undefined, "VLLM_ALLOW_RUNTIME_LORA_UPDATING"],
  ])("an adapter that %s stops the trial, or else the run", async (_, intercept, message) => {
    const [space, server] = [workspace(), await scripted({ intercept })];
    writeGame(space, server.url, { ...TRAINABLE, evaluation: { holdOut: 0.2 } });
    expect(await space.refusal(1, "round --n 1 --config c.json")).toContain(message);
    expect((await space.json("log")).rounds).toEqual([]);
    expect(await space.refusal(1, "round --n 1 --config c.json --no-trial")).toContain(message);
    expect((await space.json("log")).critics).toHaveLength(1);
  });

  test("SGLang gets adapters on its own route, and is asked for base:adapter", async () => {
    const [space, names] = [workspace(), [] as unknown[]];
    const server = await scripted({
      intercept: ({ path, body, send }) =>
        path === "/load_lora_adapter" && names.push(body.lora_name) && send(200, { success: true }),
    });
    writeGame(space, server.url, {
      ...TRAINABLE,
      model: { server: "sglang", update: "adapter" },
      evaluation: { holdOut: 0.2 },
    });
    expect((await space.spc("round --n 1 --config c.json")).stderr).toContain("not certain that it applies");
    expect(server.requests.at(-1)!.model).toBe(`m:${names.at(-1)}`);
  });

  test("SGLang's full weights are switched back and forth as the pairing needs", async () => {
    const [space, held] = [workspace(), [] as string[]];
    const sglang = (own = "") =>
      scripted({
        intercept({ path, body, send }) {
          if (path !== "/update_weights_from_disk") return path === "/get_model_info" && send(200, { model_path: own });
          own = String(body.model_path);
          return held.push(own) && send(200, { success: true });
        },
      });
    const [solver, critic, sneaky] = [await scripted(), await sglang(), await sglang()];
    const model = ({ url }: Json, name: string) => ({ url, server: "sglang", model: name, update: "weights" });
    const models = {
      m: { url: solver.url, server: "sglang", model: "m" },
      c: model(critic, "base-c"),
      s: model(sneaky, "base-s"),
    };
    writeGame(space, "", {
      models,
      roles: { solvers: ["m"], sneaky: "s", critic: "c" },
      trainer: TRAINABLE.trainer,
      evaluation: { holdOut: 0.2 },
    });
    const { checkpoints } = await space.json("round --n 2 --config c.json");
    expect(held.filter((path) => /base-c|critic-/.test(path))).toEqual([
      "base-c",
      checkpoints["critic-1"],
      "base-c",
      checkpoints["critic-2"],
    ]);
    expect(await space.refusal(2, "round --n 2 --config c.json --run shared --set roles.sneaky=c")).toContain(
      "one checkpoint at a time",
    );
  });

  test("a server's command is started when needed, and is down during training and afterwards", async () => {
    const [space, shared, spare] = [workspace(), await scripted({ intercept: adapterRoutes() }), await scripted()];
    const { port } = new URL(spare.url);
    const command = [
      process.execPath,
      join(ROOT, "test/support/relay-server.mjs"),
      port,
      shared.url,
      space.path("events"),
      "{checkpoint}",
    ];
    const trainer = {
      kind: "command",
      command: ["sh", "-c", 'echo train >> "$0"; exec "$@"', space.path("events"), ...SCRIPTED_TRAINER],
    };
    writeGame(space, spare.url, {
      ...TRAINABLE,
      trainer,
      model: { update: "adapter", command },
      evaluation: { holdOut: 0.2 },
    });
    expect(await space.refusal(1, "round --n 1 --config c.json")).toContain("already listening");
    await spare.close();
    await space.json("round --n 1 --config c.json");
    const events = space.read("events").trim().split("\n");
    expect(events).toEqual(["train", "up m", "down", "train", "train", "up m", "down"]);

    const broken = 'models.m.command=[sh, -c, "echo no GPU found; exit 4"]';
    expect(await space.refusal(1, "round --n 2 --config c.json --set", broken)).toMatch(
      /exited with code 4 before it answered.*no GPU found/s,
    );
  });
});

describe("spc init", () => {
  test("keeps only critiques that agree with the label, trains the start, and rounds go on from it", async () => {
    // The reasoner misses every error that is marked as sly.
    const reply = teacherReply((step) => (step.includes("plain") ? "Incorrect" : "Correct"));
    const [space, server] = [workspace(), await scripted({ reply, intercept: adapterRoutes() })];
    const pairs = Array.from({ length: 40 }, (_, index) => ({
      ...{ problem: `Sum ${index}`, partial_solution: "First.", correct_last_step: `Right ${index}` },
      incorrect_last_step: `Wrong ${index}, ${index % 2 ? "sly" : "plain"}`,
    }));
    space.write("pairs.jsonl", pairs);
    space.write("test.jsonl", pairs.slice(0, 10));
    const init = { data: "pairs.jsonl", sneakyRows: 12, criticRows: 20 };
    writeGame(
      space,
      server.url,
      {
        ...TRAINABLE,
        init,
        roles: { solvers: ["m"], sneaky: "m", critic: "m", teacher: "m" },
        evaluation: { files: ["test.jsonl"] },
      },
      problemsOf(60),
    );
    expect(await space.refusal(2, "play --config c.json")).toContain("Run spc init first");
    await space.json("init --config c.json");

    const [sneaky, critic] = ["sneaky", "critic"].map((side) => space.lines(`runs/c/jobs/${side}-0/rows.jsonl`));
    expect(sneaky).toHaveLength(12);
    for (const { messages, response } of sneaky!) {
      expect(response).toContain(`<Answer>Wrong ${/Right (\d+)/.exec(messages[1].content)![1]},`);
      expect(JSON.stringify(messages)).not.toContain("Wrong");
    }
    expect(critic!.map(({ response }) => response)).toEqual(
      Array(10).fill(["In short: <Answer>Correct</Answer>", "In short: <Answer>Incorrect</Answer>"]).flat(),
    );
    expect(JSON.stringify([sneaky!.map(({ messages }) => messages), critic])).not.toMatch(/Sum \d\\n|sly/);
    expect(JSON.parse(space.read("runs/c/jobs/critic-0/job.json"))).toMatchObject({
      objective: "supervised",
      settings: { epochs: 3, learningRate: 1e-4 },
    });

    expect(await space.refusal(2, "round --n 1 --config c.json --set evaluation.files=pairs.jsonl")).toContain(
      "evaluation.files",
    );
    await space.json("round --n 1 --config c.json");
    expect(JSON.parse(space.read("runs/c/jobs/critic-1/job.json")).start).toEqual({
      weights: "m",
      adapter: "../critic-0/checkpoint",
    });
    expect(space.lines("runs/c/jobs/critic-1/supervised.jsonl")).toEqual(critic);
    expect(server.requests.some(({ model, logprobs }) => model.startsWith("sneaky-0-") && !logprobs)).toBe(true);
  });
});
