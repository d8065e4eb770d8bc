// What test/fixtures/releases holds of each release, and how its folder is put to use.
import { type ChildProcess, execFile } from "node:child_process";
import { mkdirSync, readdirSync, readFileSync, symlinkSync, writeFileSync } from "node:fs";
import { basename, dirname, join, resolve } from "node:path";
import { promisify } from "node:util";
import { gunzipSync } from "node:zlib";
import type { Json } from "../cli.js";
import type { Servers } from "./servers.js";

export const FIXTURES = resolve(import.meta.dirname, "../../fixtures/releases");

/** Added to a command line, it stops the command after every other flag has been checked. */
export const UNKNOWN_FLAG = "unheard";

export interface Recording {
  /** The folder and the servers that the configs name. */
  workFolder: string;
  urls: Servers["urls"];
  /** The inputs and the run folders, with a character for each byte. */
  files: Record<string, string>;
  /** Each command, what it printed with --json, and the hashes of the samples that it paid for. */
  commands: { line: string; result: Json; sampled: string[] }[];
  /** `spc log --json` of each run folder. */
  logs: Record<string, Json>;
  /** `journalled` has the samples that were paid for before the kill, and `finished` is the same run undisturbed. */
  interrupted: { run: string; finished: string; journalled: string[] }[];
  /** The files that `spc export --format trl-kto` made of each run folder. */
  exports: Record<string, Record<string, string>>;
  /** Each address that the dashboard answered, and how many items the answer had if it was a list. */
  dashboard: { path: string; items?: number | undefined }[];
  rewardService: { line: string; calls: { path: string; body?: object; reply: Json }[] };
  /** What program.mjs printed. */
  program: Json;
}

/** What a program could use in a release. */
export interface PublicInterface {
  exports: string[];
  /** Together they have each command with each of its flags, and each word that a flag takes. */
  commandLines: string[];
  /** Together they have each key, and each word that a key takes. */
  configs: object[];
}

export function listReleases(): string[] {
  return readdirSync(FIXTURES);
}

export function readRecording(release: string): Recording {
  return JSON.parse(gunzipSync(readFileSync(join(FIXTURES, release, "runs.json.gz"))).toString());
}

export function readInterface(release: string): PublicInterface {
  return JSON.parse(readFileSync(join(FIXTURES, release, "interface.json"), "utf8"));
}

/** The names of the values and types that a checkout exports. */
export function listExports(checkout: string): string[] {
  const source = readFileSync(join(checkout, "src/index.ts"), "utf8");
  const declared = [...source.matchAll(/^export (?:async )?(?:function|class|const|interface|type) (\w+)/gm)];
  const lists = [...source.matchAll(/^export (?:type )?\{([^}]+)\}/gm)];
  const listed = lists.flatMap(([, list]) => list!.match(/\w+(?=\s*(?:,|$))/g) ?? []);
  return [...declared.map(([, name]) => name!), ...listed].sort();
}

/** Runs a folder's program.mjs with this package installed as spc. */
export async function runProgram(folder: string, packageRoot: string): Promise<Json> {
  mkdirSync(join(folder, "node_modules"));
  symlinkSync(packageRoot, join(folder, "node_modules/spc"));
  const { stdout } = await promisify(execFile)(process.execPath, ["program.mjs"], { cwd: folder });
  return JSON.parse(stdout);
}

/** The length of a list, or of all the pages of one. */
export function countItems(answer: Json): number | undefined {
  return Array.isArray(answer) ? answer.length : answer.rows && answer.total;
}

/** A GET, or a POST if there is a body. */
export function request(url: string, body?: object): Promise<Response> {
  return fetch(
    url,
    body && { method: "POST", headers: { "content-type": "application/json" }, body: JSON.stringify(body) },
  );
}

/** The address that `spc ui` or `spc serve` prints. */
export function waitForUrl(child: ChildProcess): Promise<string> {
  return new Promise((found, fail) => {
    let output = "";
    child.stdout!.on("data", (text) => {
      output += text;
      const url = /"url": "(.+?)\/?"/.exec(output)?.[1];
      if (url) found(url);
    });
    child.on("close", (code) => fail(new Error(`The command ended with ${code} before it listened.`)));
  });
}

/** Writes the recorded files. Only the configs are edited, as by a user who has moved a folder and its servers. */
export function unpack(recording: Recording, folder: string, urls: Servers["urls"]): void {
  for (const [name, bytes] of Object.entries(recording.files)) {
    const isConfig = basename(name) === "config.json" || /^[^/]+\.json$/.test(name);
    const content = isConfig
      ? moveServers(bytes.replaceAll(recording.workFolder, folder), recording.urls, urls)
      : bytes;
    mkdirSync(dirname(join(folder, name)), { recursive: true });
    writeFileSync(join(folder, name), content, "latin1");
  }
}

/** Outside the game, replies are journalled under their server's address, unless `identity` stands in for it. */
function moveServers(configText: string, before: Servers["urls"], now: Servers["urls"]): string {
  const config = JSON.parse(configText);
  for (const model of Object.values<Json>(config.models)) {
    model.identity = [model.url].flat();
    model.url = model.identity[0] === before.chat ? now.chat : now.exact;
  }
  return JSON.stringify(config);
}

export function readFiles(folder: string): Record<string, string> {
  const entries = readdirSync(folder, { recursive: true, withFileTypes: true }).filter((entry) => entry.isFile());
  const paths = entries.map((entry) => join(entry.parentPath, entry.name)).sort();
  return Object.fromEntries(paths.map((path) => [path.slice(folder.length + 1), readFileSync(path, "latin1")]));
}
