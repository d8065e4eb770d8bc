import { parentPort } from "node:worker_threads";
import { type Backend, startBackend } from "./backend.js";
import { standardLayers } from "./layers.js";
import { generate } from "./sampler.js";
import { differentiate, score } from "./scoring.js";
import { wasmLayers } from "./wasm-layers.js";

const backend = await startBackend();
const layers = backend === "wasm" ? wasmLayers : standardLayers;

const tasks = {
  backend: (): Backend => backend,
  generate: generate.bind(null, layers),
  score: score.bind(null, layers),
  differentiate: differentiate.bind(null, layers),
};

export type Tasks = typeof tasks;

parentPort!.on("message", ({ task, args }: { task: keyof Tasks; args: unknown[] }) => {
  parentPort!.postMessage(Reflect.apply(tasks[task], undefined, args));
});
