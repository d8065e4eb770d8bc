import { readFile } from "node:fs/promises";
import { join, resolve } from "node:path";
import {
  CHECKPOINT,
  freePort,
  type ModelServer,
  startModelServer,
  withCheckpoint,
  withEnvironment,
} from "./process.js";
import { trainerPython } from "./python.js";
import { OFFLINE } from "./venv.js";

/**
 * `transformers serve` on loopback, with `{checkpoint}` for the model folder, which is also the model's name in requests.
 * It samples only if the folder's generation_config.json has do_sample.
 * Given `templateFrom`, a folder with the same chat template, it continues a trailing assistant message as llama.cpp does.
 */
export async function serverCommand(port: number, templateFrom?: string): Promise<string[]> {
  const serve = [await trainerPython(), "-m", "transformers.cli.transformers", "serve", CHECKPOINT];
  const options = ["--host=127.0.0.1", `--port=${port}`, "--device=cpu", "--dtype=float32"];
  if (templateFrom !== undefined) {
    const template = await readFile(join(templateFrom, "chat_template.jinja"), "utf8");
    options.push(`--chat-template-kwargs=${JSON.stringify({ chat_template: leavingReplyOpen(template) })}`);
  }
  return withEnvironment({ ...OFFLINE, OMP_NUM_THREADS: "1" }, [...serve, ...options]);
}

/** Serves a Hugging Face model folder, and continues a trailing assistant message. */
export async function startServer(checkpoint: string): Promise<ModelServer> {
  const [folder, port] = [resolve(checkpoint), await freePort()];
  return startModelServer(withCheckpoint(folder, await serverCommand(port, folder)), port, folder);
}

/** Serves SmolLM2-135M-Instruct with llama.cpp, in 4 slots of 2,048 tokens. */
export async function startSmolLM(): Promise<ModelServer> {
  const [model, port] = ["smollm2", await freePort()];
  const args = [await trainerPython(), join(import.meta.dirname, "serve_smollm.py"), String(port), model];
  return startModelServer({ args, env: OFFLINE }, port, model);
}

/** The server has no option to continue a reply, but it takes another chat template. */
function leavingReplyOpen(template: string): string {
  return [
    "{% set open_reply = messages[-1]['content'] if messages[-1]['role'] == 'assistant' else '' %}",
    "{% set messages = messages[:-1] if messages[-1]['role'] == 'assistant' else messages %}",
    template,
    "{{ open_reply }}",
  ].join("");
}
