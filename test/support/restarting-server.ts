// A replica of SGLang or vLLM that restarts at random, and signs each reply with the weights that wrote it.
// As a program: restarting-server.ts PORT CHECKPOINT. It then ends instead, for spc to start it again.
import { basename, dirname } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { seededRandom } from "../../src/statistics/random.js";
import { type Exchange, startScripted } from "./scripted-server.js";

export interface Restarts {
  server: "sglang" | "vllm";
  /** Whether replies name the version of their weights, as SGLang's do since 0.5.1. */
  stamps?: boolean;
  seed: number;
  count: number;
}

/** A job's name, or `base`. */
const signatureOf = (path: string) => (path.includes("/") ? basename(dirname(path)) : "base");

function signed({ completion }: Exchange, path: string) {
  const reply = completion();
  for (const choice of reply.choices) {
    choice.message.content = `by ${signatureOf(path)}. ${choice.message.content}`;
    choice.logprobs = { content: [{ token: "a", logprob: -path.length }] };
  }
  return reply;
}

/** Half its restarts drop the connections. The others give no sign, as behind a gateway. */
export function restarting(restarts: Restarts): (exchange: Exchange) => Promise<unknown> {
  const random = seededRandom(restarts.seed);
  const fresh = () => ({ path: "m", version: "default", adapters: new Map<string, string>() });
  let [state, drops, downUntil] = [fresh(), 0, 0];
  return async (call) => {
    const { path, body, send, response } = call;
    if (random() < 0.02) {
      state = fresh();
      restarts.count++;
      if (random() < 0.5) [drops, downUntil] = [drops + 1, performance.now() + 40];
    }
    const [before, isDown] = [drops, performance.now() < downUntil];
    await sleep(4 * random());
    if (isDown || drops > before) return Boolean(response.destroy());

    if (path.endsWith("/load_lora_adapter"))
      return state.adapters.set(String(body.lora_name), String(body.lora_path)) && send(200, { success: true });
    if (path === "/update_weights_from_disk") {
      Object.assign(state, { path: body.model_path, version: body.weight_version });
      return send(200, { success: true });
    }
    if (path === "/model_info") return send(200, { model_path: state.path, weight_version: state.version });
    if (path !== "/v1/chat/completions") return false;
    const adapter = restarts.server === "sglang" ? body.model.split(":")[1] : body.model !== "m" && body.model;
    if (adapter && !state.adapters.has(adapter)) {
      return restarts.server === "sglang"
        ? send(400, { object: "error", message: `Got LoRA adapter that has never been loaded: ${adapter}` })
        : send(404, { error: { message: `The model \`${adapter}\` does not exist.` } });
    }
    const metadata = restarts.stamps ? { weight_version: state.version } : undefined;
    return send(200, { ...signed(call, adapter ? state.adapters.get(adapter)! : state.path), metadata });
  };
}

if (process.argv[1] === import.meta.filename) {
  const [port, checkpoint] = process.argv.slice(2) as [string, string];
  let left = 10 + 30 * Math.random();
  await startScripted({
    port: Number(port),
    intercept(call) {
      if (call.path !== "/v1/chat/completions") return false;
      if (--left < 0) process.exit(1);
      return call.send(200, signed(call, checkpoint));
    },
  });
}
