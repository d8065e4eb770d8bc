// Whether a server takes images, found out with a plain one that no vision model could object to.
import { InputError } from "../../../system/errors.js";
import { imagesIn, type SampleRequest, type Sampling, TEXT_ALONE } from "../../model.js";
import type { RequestFailure, Result } from "../errors/request-error.js";
import type { Connection } from "../http/connection.js";
import { type Completion, parseCompletion } from "../replies/completion.js";
import type { Prober } from "./prober.js";

/** A white square of 64 pixels. Some models refuse an image that is smaller than their patches. */
const TEST_IMAGE =
  "data:image/png;base64,iVBORw0KGgoAAAANSUhEUgAAAEAAAABACAIAAAAlC+aJAAAAS0lEQVR42u3PMQ0AAAwDoPo33UrYvQQckD4XAQEBAQEBAQEBAQEBAQEBAQEBAQEBAQEBAQEBAQEBAQEBAQEBAQEBAQEBAQEBAYHLAMpT0sIcNbcEAAAAAElFTkSuQmCC";

/** What these probes need of an endpoint. */
interface Chat {
  name: string;
  prober: Prober;
}

/**
 * The failure to act on after a request has failed. Throws if it had images and the server fails on any images at all,
 * twice over, while it answers the same words without them in between.
 */
export async function unlessImagesRefused(
  endpoint: Chat,
  connection: Connection,
  model: string,
  request: SampleRequest,
  failure: RequestFailure,
): Promise<RequestFailure> {
  const count = imagesIn(request.messages).length;
  if (count === 0 || !isRejection(failure)) return failure;
  let seen: RequestFailure | undefined;
  for (const images of [count, 0, count]) {
    seen = (await show(endpoint, connection, model, images, request)).failure;
    if (seen?.kind === "cut-off") seen = undefined;
    // A server that is busy or away has said nothing of images, so the request waits and goes again.
    if (seen && !isRejection(seen)) return seen;
    if (Boolean(seen) !== images > 0) return failure;
  }
  throw new InputError(`Model ${endpoint.name} at ${connection.url} ${refusalOf(count, seen!)}.`);
}

/** What `spc doctor` says of a replica that answers text. */
export async function probeImages(
  endpoint: Chat,
  connection: Connection,
  model: string,
  count: number,
  sampling: Sampling,
): Promise<["ok" | "warning" | "failed", string]> {
  const [shown, plain] = [
    await show(endpoint, connection, model, count, sampling),
    await show(endpoint, connection, model, 0, sampling),
  ];
  if (shown.failure) return ["failed", `it ${refusalOf(count, shown.failure)}`];
  const [more, fewer] = [shown, plain].map((result) =>
    result.failure ? undefined : result.value.usage?.prompt_tokens,
  );
  if (more && fewer && more > fewer) return ["ok", `it takes ${count} in a request, and counts tokens for them`];
  return [
    "warning",
    "it takes images but counts no tokens for them, so it may drop them unseen. Check that the model is a vision model",
  ];
}

function show(
  endpoint: Chat,
  connection: Connection,
  model: string,
  count: number,
  { temperature, topP, maxTokens }: Sampling,
): Promise<Result<Completion>> {
  const messages = [{ role: "user" as const, content: "1 + 1 =", images: Array<string>(count).fill(TEST_IMAGE) }];
  return endpoint.prober.chat(
    connection,
    { messages, n: 1, seed: 0, temperature, topP, maxTokens },
    model,
    parseCompletion,
  );
}

/** Text-only servers answer an image with 400, 404, 422 or 500. */
function isRejection({ kind, status }: RequestFailure): boolean {
  return status !== undefined && (kind === "refused" || kind === "transient" || kind === "not-found");
}

function refusalOf(count: number, { detail }: RequestFailure): string {
  const [what, wayOut] =
    count === 1
      ? ["an image", "Serve a vision model"]
      : [`${count} images`, "Serve a vision model that allows so many in a prompt (on vLLM, --limit-mm-per-prompt)"];
  return `answers text, but refuses a request with ${what} (${detail}). ${wayOut}, or ${TEXT_ALONE}`;
}
