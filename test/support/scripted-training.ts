// What a whole round needs besides the players: a trainer command, and a server that takes its adapters.
import { join } from "node:path";
import { type Json, ROOT } from "./cli.js";
import type { Exchange } from "./scripted-server.js";

export const SCRIPTED_TRAINER = [process.execPath, join(ROOT, "test/support/scripted-trainer.mjs"), "{job}"];

export const TRAINABLE: Json = {
  model: { update: "adapter" },
  trainer: { kind: "command", command: SCRIPTED_TRAINER },
  training: { lora: { rank: 4 } },
};

/** vLLM's adapter routes. Each model that it knows has log-probabilities of its own, unless adapters are `ignored`. */
export function adapterRoutes(
  loaded: Map<string, string> = new Map(),
  ignored = false,
): (exchange: Exchange) => unknown {
  return ({ path, body, send, completion }) => {
    if (path === "/v1/load_lora_adapter") {
      const name = String(body.lora_name);
      if (loaded.has(name))
        return send(400, { error: { message: `The lora adapter '${name}' has already been loaded.` } });
      loaded.set(name, String(body.lora_path));
      return send(200, `Success: LoRA adapter '${name}' added successfully.`);
    }
    if (!body.model) return false;
    if (body.model !== "m" && !loaded.has(body.model))
      return send(404, { error: { message: "The model does not exist." } });
    if (!body.logprobs) return false;
    const reply = completion();
    reply.choices[0]!.logprobs = { content: [{ token: "a", logprob: ignored ? -1 : -body.model.length }] };
    return send(200, reply);
  };
}
