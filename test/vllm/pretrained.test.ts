import { expect, onTestFinished, test } from "vitest";
import { startVllm } from "../integration/parts/vllm.js";
import { download } from "../pretrained/parts.js";
import { doctorOnRollouts, expectNoErrorFound, SMOLLM_360M, writeSolver } from "../pretrained/right-solutions.js";
import { workspace } from "../support/cli.js";

test("SmolLM2's rollouts find no error in right solutions", async () => {
  const [space, server] = [workspace(), await startVllm(await download(SMOLLM_360M), ["--max-model-len=512"])];
  onTestFinished(() => server.stop());
  writeSolver(space, { url: server.url, server: "vllm", model: server.model });
  await expectNoErrorFound(space);
  expect(await doctorOnRollouts(space)).toMatchObject({ status: "ok" });
});
