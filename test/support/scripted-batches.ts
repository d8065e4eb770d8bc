// OpenAI's Files and Batch routes. Like the service, it honours no key against a repeat, and bills the lines that pass.
import type { Json } from "./cli.js";
import type { Exchange } from "./scripted-server.js";

export interface BatchScript {
  /** The fate of a line, on its first, second and later tries. By default it passes. */
  fate?(body: Json, tries: number): "expired" | [status: number, body: unknown] | undefined;
  /** Changes what a batch ends as. None of its lines is then run. */
  ending?(lines: Json[]): object | undefined;
  /** Changes the text of a file that is downloaded. */
  download?: ((lines: string[]) => string) | undefined;
  /** Called when a request has taken effect. True drops the connection instead of answering. */
  after?(step: "upload" | "create" | "list" | "poll" | "download" | "end"): unknown;
}

export function scriptedBatches(script: BatchScript = {}) {
  const [files, tries] = [new Map<string, Json[]>(), new Map<string, number>()];
  const [batches, billed] = [[] as Json[], [] as Json[]];
  const fileOf = (lines: Json[]) => {
    const id = `file-${files.size}`;
    files.set(id, lines);
    return id;
  };

  function run(lines: Json[], completion: Exchange["completion"]): object {
    const results = lines.toReversed().map(({ custom_id, body }): Json => {
      const key = JSON.stringify([body.messages, body.seed]);
      tries.set(key, (tries.get(key) ?? 0) + 1);
      const fate = script.fate?.(body, tries.get(key)!);
      if (fate === "expired") return { custom_id, response: null, error: { code: "batch_expired" } };
      if (!fate) billed.push(body);
      const [status_code, reply] = fate ?? [200, completion(body)];
      return { custom_id, response: { status_code, body: reply }, error: null };
    });
    const [good, bad] = [true, false].map((passed) =>
      results.filter((one) => (one.response?.status_code === 200) === passed),
    );
    return {
      status: results.some(({ error }) => error) ? "expired" : "completed",
      request_counts: { total: lines.length, completed: good!.length, failed: bad!.length },
      output_file_id: good!.length > 0 ? fileOf(good!) : null,
      error_file_id: bad!.length > 0 ? fileOf(bad!) : null,
    };
  }

  async function intercept({ path, body, bytes, request, response, send, completion }: Exchange): Promise<boolean> {
    const url = new URL(path, "http://localhost");
    const [, , route, id] = url.pathname.split("/");
    const answer = async (step: Parameters<BatchScript["after"] & {}>[0], value: unknown) =>
      (await script.after?.(step)) === true ? Boolean(response.destroy()) : send(200, value);
    if (route === "files" && id) {
      const lines = files.get(id)!.map((line) => `${JSON.stringify(line)}\n`);
      return answer("download", script.download?.(lines) ?? lines.join(""));
    }
    if (route === "files") {
      const form = await new Response(bytes, {
        headers: { "content-type": request.headers["content-type"]! },
      }).formData();
      const lines = (await (form.get("file") as File).text())
        .trimEnd()
        .split("\n")
        .map((line) => JSON.parse(line));
      const isValid =
        form.get("purpose") === "batch" && new Set(lines.map((line) => line.custom_id)).size === lines.length;
      return isValid ? answer("upload", { id: fileOf(lines) }) : send(400, { error: { message: "Invalid file" } });
    }
    if (route !== "batches") return false;
    if (request.method === "POST") {
      const lines = files.get(String(body.input_file_id))!;
      const shown = { ...body, id: `batch_${batches.length}`, status: "in_progress" };
      batches.push({ shown, lines, polls: 0, end: script.ending?.(lines) ?? run(lines, completion) });
      return answer("create", shown);
    }
    if (!id) {
      // Two to a page, the oldest first, so that only a client which reads every page finds its batch.
      const start = batches.findIndex(({ shown }) => shown.id === url.searchParams.get("after")) + 1;
      const data = batches.slice(start, start + 2).map(({ shown }) => shown);
      return answer("list", { data, has_more: start + 2 < batches.length });
    }
    const batch = batches.find(({ shown }) => shown.id === id);
    if (!batch) return send(404, { error: { message: "No such batch" } });
    return batch.polls++ === 0 ? answer("poll", batch.shown) : answer("end", { ...batch.shown, ...batch.end });
  }
  return { intercept, batches, billed };
}
