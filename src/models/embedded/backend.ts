import { createRequire } from "node:module";
import * as tf from "@tensorflow/tfjs-core";

const require = createRequire(import.meta.url);

export type Backend = "tfjs-node-gpu" | "tfjs-node" | "wasm";

/** Starts the best TensorFlow.js backend that loads. The native ones are optional peer dependencies. */
export async function startBackend(): Promise<Backend> {
  restoreRemovedNodeFunctions();
  for (const name of ["tfjs-node-gpu", "tfjs-node"] as const) {
    if (loads(`@tensorflow/${name}`) && (await tf.setBackend("tensorflow"))) return name;
  }
  await startWasm();
  return "wasm";
}

export async function startWasm(): Promise<void> {
  require("@tensorflow/tfjs-backend-wasm");
  if (!(await tf.setBackend("wasm"))) throw new Error("the TensorFlow.js WASM backend did not start");
}

function loads(name: string): boolean {
  try {
    require(name);
    return true;
  } catch {
    return false;
  }
}

/** The native bindings still call two functions that Node 23 removed. */
function restoreRemovedNodeFunctions(): void {
  const util = require("node:util");
  util.isNullOrUndefined ??= (value: unknown): boolean => value === null || value === undefined;
  util.isArray ??= Array.isArray;
}
