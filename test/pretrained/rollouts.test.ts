// SmolLM2 derails after the token for a blank line at the end of a text. test/vllm has the same on vLLM.
import { readdirSync } from "node:fs";
import { expect, onTestFinished, test } from "vitest";
import { startModelServer } from "../integration/parts/process.js";
import { trainerPython } from "../integration/parts/python.js";
import { scripted, workspace } from "../support/cli.js";
import { ONLINE, onLlamaCpp } from "./parts.js";
import { doctorOnRollouts, expectNoErrorFound, SMOLLM_360M, writeSolver } from "./right-solutions.js";

test("on llama.cpp, rollouts find no error in right solutions, and spc doctor fails a server that ends a prefix in that token", async () => {
  const space = workspace();
  space.env = ONLINE;
  const model = await onLlamaCpp(SMOLLM_360M, "{gguf:q8_0}", ["--context", "320"]);
  writeSolver(space, model, { trainer: { python: await trainerPython() } });
  await expectNoErrorFound(space);
  expect(await doctorOnRollouts(space)).toMatchObject({ status: "ok" });

  // The same server behind a gateway that passes on chat alone. It then tokenizes the prefix itself.
  const [gguf] = readdirSync(space.path("runs/c/servers")).filter((name) => name.endsWith(".gguf"));
  const values = { "{gguf:q8_0}": space.path(`runs/c/servers/${gguf}`), "{name}": SMOLLM_360M };
  const args = model.command.map((word) => values[word] ?? word);
  const server = await startModelServer({ args }, Number(model.command.at(-1)), SMOLLM_360M);
  onTestFinished(() => server.stop());
  const gateway = await scripted({
    models: [SMOLLM_360M],
    async intercept({ path, bytes, send }) {
      if (path !== "/v1/chat/completions") return false;
      const reply = await fetch(`${server.url}/chat/completions`, { method: "POST", body: new Uint8Array(bytes) });
      return send(reply.status, await reply.json());
    },
  });
  writeSolver(space, { url: gateway.url, server: "llamacpp", model: SMOLLM_360M });
  expect(await doctorOnRollouts(space)).toMatchObject({ status: "failed" });
  expect(await doctorOnRollouts(space, "--set", "models.m.prefix=trimmed")).toMatchObject({ status: "ok" });
});
