// Data sets from the Hugging Face Hub, through its own client and into the cache that Python's libraries share.

import { existsSync, readFileSync } from "node:fs";
import { homedir } from "node:os";
import { join } from "node:path";
import {
  datasetInfo,
  downloadFileToCacheDir,
  getHFHubCachePath,
  getRepoFolderName,
  HubApiError,
  listFiles,
} from "@huggingface/hub";
import { ProxyAgent, fetch as proxiedFetch } from "undici";
import { collect } from "../../system/concurrency.js";
import { errorCode, errorMessage, InputError, SpcError } from "../../system/errors.js";
import { readJson, writeAtomically, writeJson } from "../../system/files.js";
import { proxyFor } from "../../system/proxy.js";
import type { Reporter } from "../../system/reporter.js";
import { type Listing, parseHubName, selectPaths } from "./hub-name.js";

const COMMIT = /^[0-9a-f]{40}$/;

export async function filesOnHub(name: string, warn: Reporter["warn"]): Promise<string[]> {
  const listing = await loadListing(name, warn);
  const repo = { type: "dataset", name: parseHubName(name).repository } as const;
  const files: string[] = [];
  for (const path of selectPaths(name, listing))
    files.push(
      await callHub(name, () => downloadFileToCacheDir({ ...clientOptions(), repo, path, revision: listing.commit })),
    );
  return files;
}

/** The name with its revision replaced by the commit that it now points to. */
export async function pinRevision(name: string): Promise<string> {
  const { repository, part } = parseHubName(name);
  return `hf:${repository}@${(await loadListing(name, () => {})).commit}${part}`;
}

/** A commit's listing is fetched once. A branch is resolved each time, or from the cache if the Hub is unreachable. */
async function loadListing(name: string, warn: Reporter["warn"]): Promise<Listing> {
  const { repository, revision } = parseHubName(name);
  const repo = { type: "dataset", name: repository } as const;
  const cache = join(getHFHubCachePath(), getRepoFolderName(repo));
  const reference = join(cache, "refs", revision);
  const listingFile = (commit: string): string => join(cache, ".spc", `${commit}.json`);
  const known = COMMIT.test(revision) ? revision : existsSync(reference) && readFileSync(reference, "utf8").trim();
  const cached = known && existsSync(listingFile(known)) ? readJson<Listing>(listingFile(known)) : undefined;
  if (cached && (known === revision || isOffline())) return cached;

  try {
    const additionalFields = ["sha" as const, "cardData" as const];
    const info = await callHub(name, () =>
      datasetInfo({ ...clientOptions(), name: repository, revision, additionalFields }),
    );
    if (!COMMIT.test(info.sha)) throw new SpcError(`${name}: the Hub's answer names no commit. Check HF_ENDPOINT.`);
    if (info.sha === cached?.commit) return cached;
    const entries = await callHub(name, () =>
      collect(listFiles({ ...clientOptions(), repo, revision: info.sha, recursive: true })),
    );
    const paths = entries.flatMap(({ type, path }) => (type === "file" ? path : []));
    const listing = { commit: info.sha, paths, configs: info.cardData?.configs };
    writeJson(listingFile(info.sha), listing);
    if (revision !== info.sha) writeAtomically(reference, [info.sha]);
    return listing;
  } catch (error) {
    if (!cached || error instanceof InputError) throw error;
    warn(`${name}: the Hub does not answer, so the cached revision ${cached.commit} is read.`);
    return cached;
  }
}

function isOffline(): boolean {
  return /^(?:1|on|yes|true)$/i.test(process.env.HF_HUB_OFFLINE ?? "");
}

function clientOptions(): { hubUrl?: string; accessToken?: string; fetch: typeof fetch } {
  const { HF_ENDPOINT, HF_TOKEN, HF_TOKEN_PATH, HF_HOME, XDG_CACHE_HOME = join(homedir(), ".cache") } = process.env;
  const saved = HF_TOKEN_PATH ?? join(HF_HOME ?? join(XDG_CACHE_HOME, "huggingface"), "token");
  const accessToken = (HF_TOKEN || (existsSync(saved) ? readFileSync(saved, "utf8") : "")).trim() || undefined;
  return { hubUrl: HF_ENDPOINT?.replace(/\/+$/, ""), accessToken, fetch: fetchFromHub };
}

async function fetchFromHub(address: string | URL | Request, init?: RequestInit): Promise<Response> {
  if (isOffline()) throw new Error("HF_HUB_OFFLINE is set");
  const proxy = proxyFor(new URL(String(address)));
  if (!proxy) return fetch(address, init);
  return proxiedFetch(String(address), { ...(init as object), dispatcher: new ProxyAgent(proxy.href) }) as never;
}

async function callHub<T>(name: string, request: () => Promise<T>): Promise<T> {
  // The client announces each download on standard output, where it would spoil --json.
  const { debug } = console;
  console.debug = (message: string) => console.error(`${name}: ${message.replace(/ to .*/, "")}`);
  try {
    return await request();
  } catch (error) {
    if (error instanceof SpcError || errorCode(error)) throw error;
    if (error instanceof HubApiError && [401, 403, 404].includes(error.statusCode))
      throw new InputError(
        `${name}: the Hub has no such data set or revision, or it is gated or private (${error.statusCode}). Check the name, or accept its terms and set HF_TOKEN.`,
      );
    throw new SpcError(
      `${name} is not in the cache, and cannot be downloaded from the Hub (${errorMessage((error as Error).cause ?? error).split(". URL")[0]}). Run the command once on a machine that reaches the Hub, with the same HF_HOME.`,
    );
  } finally {
    console.debug = debug;
  }
}
