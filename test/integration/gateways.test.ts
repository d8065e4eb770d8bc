// A round through a real gateway and a real forward proxy, in a network namespace that has only loopback.
import { dirname, join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { type Json, ROOT, type Workspace, workspace, writeGame } from "../support/cli.js";
import { SCRIPTED_TRAINER } from "../support/scripted-training.js";
import { installProgram } from "./parts/debian.js";
import { isolate } from "./parts/namespace.js";
import { run, startService } from "./parts/process.js";
import { venvPython } from "./parts/venv.js";

/** An address that is set aside for examples. Here it is a second one of the loopback device, which is then proxied. */
const FAR = "192.0.2.1";
const UPSTREAM = [process.execPath, "--import", import.meta.resolve("tsx"), join(ROOT, "test/support/far-server.ts")];
const KEY = "sk-gateway-secret";

async function setUp() {
  const [space, network] = [workspace(), await isolate(FAR)];
  onTestFinished(network.stop);
  const serve = async (port: number, args: string[], env = {}) => {
    const service = await startService({ args: [...network.enter, ...args], env }, () => network.listens(port));
    onTestFinished(() => service.stop());
    return service;
  };
  const [key, certificate] = [space.path("key.pem"), space.path("certificate.pem")];
  const subject = ["-subj", "/CN=test", "-addext", `subjectAltName=IP:${FAR}`];
  await run({
    args: ["openssl", "req", "-x509", "-newkey", "rsa:2048", "-nodes", "-keyout", key, "-out", certificate, ...subject],
  });
  await serve(443, [...UPSTREAM, key, certificate]);
  const spc = (line: string) => space.start(line, [], network.enter).ended;
  return { space, serve, spc, certificate };
}

const gamesOf = (space: Workspace, run: string) => space.read(`${run}/rounds/1/games.jsonl`);

test("a round plays through LiteLLM's proxy as it does without", async () => {
  const python = await venvPython({
    name: "litellm",
    requirements: ["test/integration/parts/requirements-litellm.txt"],
    alone: [],
    check: "",
  });
  const { space, serve, spc } = await setUp();
  const upstream = { model: "hosted_vllm/m", api_base: "http://127.0.0.1:8000/v1", api_key: "none" };
  space.write("gateway.json", {
    model_list: [{ model_name: "m", litellm_params: upstream }],
    general_settings: { master_key: KEY },
  });
  const options = ["--config", space.path("gateway.json"), "--host", "127.0.0.1", "--port", "4000"];
  const gateway = await serve(4000, [join(dirname(python), "litellm"), ...options], {
    LITELLM_OFFLINE_MODE: "true",
    LITELLM_LOCAL_MODEL_COST_MAP: "True",
    LITELLM_TELEMETRY_DISABLED: "true",
  });

  space.env = { KEY };
  writeGame(space, "http://127.0.0.1:4000/v1", { model: { apiKeyEnv: "KEY" } });
  const { code, stderr } = await spc("play --config c.json --run through");
  expect(code, stderr).toBe(0);
  expect(stderr).toMatch(/refuses one prompt/);
  expect(stderr).toMatch(/refuses min_p/);
  expect(gateway.output()).toContain("POST /v1/chat/completions");
  await spc("play --config c.json --run direct --set models.m.url=http://127.0.0.1:8000/v1");
  expect(gamesOf(space, "through")).toBe(gamesOf(space, "direct"));

  const doctor = JSON.parse((await spc("doctor --config c.json --json")).stdout);
  expect(doctor.checks.filter(({ status }: Json) => status === "failed")).toEqual([]);
  space.env = { KEY: "sk-another-secret" };
  expect(await spc("play --config c.json --run locked")).toMatchObject({
    code: 1,
    stderr: expect.stringContaining("key"),
  });
});

test("a round plays through a forward proxy that wants a login, by HTTP and by HTTPS, and loopback goes around it", async () => {
  await installProgram("tinyproxy", "tinyproxy-bin");
  const { space, serve, spc, certificate } = await setUp();
  space.write("proxy.conf", "Port 3128\nListen 127.0.0.1\nMaxClients 200\nConnectPort 443\nBasicAuth me proxysecret\n");
  const proxy = await serve(3128, ["tinyproxy", "-d", "-c", space.path("proxy.conf")]);
  const passed = (pattern: string) => proxy.output().split(pattern).length - 1;
  const address = "http://me:proxysecret@127.0.0.1:3128";
  writeGame(space, "http://127.0.0.1:8000/v1", {
    model: { update: "adapter" },
    trainer: { kind: "command", command: SCRIPTED_TRAINER },
    training: { lora: { rank: 4 } },
  });
  const round = (run: string, url: string) =>
    spc(`round --n 1 --config c.json --run ${run} --set models.m.url=${url}/v1`);

  space.env = { HTTP_PROXY: address, HTTPS_PROXY: address, NODE_EXTRA_CA_CERTS: certificate };
  expect((await round("loopback", "http://127.0.0.1:8000")).code).toBe(0);
  space.env.NO_PROXY = "192.0.2.0/24";
  expect((await round("excepted", `http://${FAR}:8000`)).code).toBe(0);
  expect(passed("Request (")).toBe(0);

  delete space.env.NO_PROXY;
  for (const [run, url, request] of [
    ["plain", `http://${FAR}:8000`, `POST http://${FAR}`],
    ["secure", `https://${FAR}`, `CONNECT ${FAR}:443`],
  ] as const) {
    const { code, stderr } = await round(run, url);
    expect([code, passed(request) > 0], stderr).toEqual([0, true]);
    expect(gamesOf(space, run)).toBe(gamesOf(space, "loopback"));
    expect(JSON.stringify(space.files(run))).not.toContain("proxysecret");
  }

  space.env = { HTTPS_PROXY: address };
  expect((await round("untrusted", `https://${FAR}`)).stderr).toContain("NODE_EXTRA_CA_CERTS");
  space.env = { HTTP_PROXY: "127.0.0.1:3128", HTTPS_PROXY: "127.0.0.1:3128" };
  for (const url of [`http://${FAR}:8000`, `https://${FAR}`])
    expect((await round("refused", url)).stderr).toMatch(/through the proxy 127.0.0.1:3128.*407/);
});
