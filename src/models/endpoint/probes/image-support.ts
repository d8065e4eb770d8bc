// Finds out whether a server accepts images, with a blank one that no vision model could object to.
import { InputError } from "../../../system/errors.js";
import { imagesIn, type SampleRequest, type Sampling, TEXT_ALONE } from "../../model.js";
import type { RequestFailure, Result } from "../errors/request-error.js";
import type { Connection } from "../http/connection.js";
import { type Completion, parseCompletion } from "../replies/completion.js";
import type { Prober } from "./prober.js";

/** A white square of 64 pixels. Some models refuse an image that is smaller than their patches. */
const TEST_IMAGE =
  "data:image/png;base64,iVBORw0KGgoAAAANSUhEUgAAAEAAAABACAIAAAAlC+aJAAAAS0lEQVR42u3PMQ0AAAwDoPo33UrYvQQckD4XAQEBAQEBAQEBAQEBAQEBAQEBAQEBAQEBAQEBAQEBAQEBAQEBAQEBAQEBAQEBAYHLAMpT0sIcNbcEAAAAAElFTkSuQmCC";

/**
 * After a request with images has failed, tests whether the server refuses all images: it must reject the test image
 * twice, and answer the same text without it in between. Throws if so. Otherwise returns the failure to act on.
 */
export async function checkImageSupport(
  prober: Prober,
  connection: Connection,
  model: string,
  request: SampleRequest,
  failure: RequestFailure,
): Promise<RequestFailure> {
  const count = imagesIn(request.messages).length;
  if (count === 0 || !isRejection(failure)) return failure;
  let probeFailure: RequestFailure | undefined;
  for (const images of [count, 0, count]) {
    probeFailure = (await sendTestImages(prober, connection, model, images, request)).failure;
    if (probeFailure?.kind === "cut-off") probeFailure = undefined;
    // An overloaded or unreachable server shows nothing about images, so the request waits and is retried.
    if (probeFailure && !isRejection(probeFailure)) return probeFailure;
    const looksTextOnly = images > 0 ? probeFailure !== undefined : probeFailure === undefined;
    if (!looksTextOnly) return failure;
  }
  throw new InputError(`Model ${prober.name} at ${connection.url} ${describeRefusal(count, probeFailure!)}.`);
}

export function sendTestImages(
  prober: Prober,
  connection: Connection,
  model: string,
  count: number,
  { temperature, topP, maxTokens }: Sampling,
): Promise<Result<Completion>> {
  const messages = [{ role: "user" as const, content: "1 + 1 =", images: Array<string>(count).fill(TEST_IMAGE) }];
  return prober.chat(connection, { messages, n: 1, seed: 0, temperature, topP, maxTokens }, model, parseCompletion);
}

/** Text-only servers answer an image with 400, 404, 422 or 500. */
function isRejection({ kind, status }: RequestFailure): boolean {
  return status !== undefined && (kind === "refused" || kind === "transient" || kind === "not-found");
}

export function describeRefusal(count: number, { detail }: RequestFailure): string {
  const [what, advice] =
    count === 1
      ? ["an image", "Serve a vision model"]
      : [`${count} images`, "Serve a vision model that allows so many in a prompt (on vLLM, --limit-mm-per-prompt)"];
  return `answers text, but refuses a request with ${what} (${detail}). ${advice}, or ${TEXT_ALONE}`;
}
