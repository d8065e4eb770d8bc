// Pretrained models from the Hugging Face Hub, and llama.cpp's server for them.
import { join } from "node:path";
import { freePort, run } from "../integration/parts/process.js";
import { trainerPython } from "../integration/parts/python.js";
import { OFFLINE } from "../integration/parts/venv.js";
import { type Json, ROOT } from "../support/cli.js";

export const ONLINE = { ...OFFLINE, HF_HUB_OFFLINE: "0" };

/** The folder of a model's files, in the Hub's cache. */
export async function download(name: string, patterns = ["*.json", "*.txt", "model.safetensors"]): Promise<string> {
  const code = `import sys, huggingface_hub as hub; print("\\n" + hub.snapshot_download(sys.argv[1], allow_patterns=sys.argv[2:], ignore_patterns="*/*"))`;
  const printed = await run({ args: [await trainerPython(), "-c", code, name, ...patterns], env: ONLINE });
  return printed.split("\n").findLast((line) => line.startsWith("/"))!;
}

/** A model of a config, which spc converts and serves by itself. */
export async function onLlamaCpp(model: string, gguf = "{gguf:q8_0}", options: string[] = []): Promise<Json> {
  const port = await freePort();
  const server = [await trainerPython(), join(ROOT, "scripts/laptop/llama_server.py"), gguf, "--alias", "{name}"];
  const command = [...server, ...options, "--port", String(port)];
  return { url: `http://127.0.0.1:${port}/v1`, server: "llamacpp", model, command };
}
