// A stand-in for the Hugging Face Hub's routes for one data set, on loopback.
import { hash } from "node:crypto";
import { listen, type RunningServer, readBody, sendJson } from "../../src/system/http.js";

export interface ScriptedHub extends RunningServer {
  requests: string[];
  /** Makes these files the head of main, and returns the commit. */
  push(files: Record<string, string | Buffer>, configs?: object[]): string;
}

export async function startHub(name: string, token?: string): Promise<ScriptedHub> {
  const commits = new Map<string, { sha: string; files: Record<string, string | Buffer>; configs?: object[] }>();
  const requests: string[] = [];
  const server = await listen({ host: "127.0.0.1", port: 0, token }, async (request, response, { pathname }) => {
    requests.push(pathname);
    const [, route, revision, path] = new RegExp(`/datasets/${name}/([\\w-]+)/([^/]+)/?(.*)`).exec(pathname) ?? [];
    const commit = commits.get(revision!);
    if (!commit) return sendJson(response, { error: "Repository not found" }, 404);
    const { sha, files, configs } = commit;
    const entry = (file: string) => ({
      type: "file",
      path: file,
      size: Buffer.byteLength(files[file]!),
      oid: hash("sha1", files[file]!),
    });
    if (route === "revision") return sendJson(response, { id: name, sha, cardData: { configs } });
    if (route === "tree") return sendJson(response, Object.keys(files).map(entry));
    if (route === "paths-info")
      return sendJson(response, (JSON.parse(await readBody(request, 1e6)) as { paths: string[] }).paths.map(entry));
    const bytes = Buffer.from(files[decodeURIComponent(path!)]!);
    const [, from = "0", to = bytes.length - 1] = /(\d+)-(\d+)/.exec(request.headers.range ?? "") ?? [];
    response.writeHead(request.headers.range ? 206 : 200, {
      etag: hash("sha1", bytes),
      "content-range": `bytes ${from}-${to}/${bytes.length}`,
    });
    response.end(bytes.subarray(Number(from), Number(to) + 1));
  });
  const push: ScriptedHub["push"] = (files, configs) => {
    const sha = hash("sha1", JSON.stringify(files));
    for (const key of ["main", sha]) commits.set(key, { sha, files, configs });
    return sha;
  };
  return { ...server, requests, push };
}
