// Finds out whether a server accepts images, with a blank one that no vision model could object to.
import { InputError } from "../../../system/errors.js";
import { imagesIn, type SampleRequest, type Sampling, TEXT_ALONE } from "../../model.js";
import type { RequestFailure, Result } from "../errors/request-error.js";
import type { Connection } from "../http/connection.js";
import { type Completion, parseCompletion } from "../replies/completion.js";
import { countPromptTokens, type Finding, type Prober } from "./prober.js";

/** A white square of 64 pixels. Some models refuse an image that is smaller than their patches. */
const TEST_IMAGE =
  "data:image/png;base64,iVBORw0KGgoAAAANSUhEUgAAAEAAAABACAIAAAAlC+aJAAAAS0lEQVR42u3PMQ0AAAwDoPo33UrYvQQckD4XAQEBAQEBAQEBAQEBAQEBAQEBAQEBAQEBAQEBAQEBAQEBAQEBAQEBAQEBAQEBAYHLAMpT0sIcNbcEAAAAAElFTkSuQmCC";

/** The part of `Endpoint` that these probes use. */
interface ProbedEndpoint {
  name: string;
  prober: Prober;
}

/**
 * After a request with images has failed, tests whether the server refuses all images: it must reject the test image
 * twice, and answer the same text without it in between. Throws if so. Otherwise returns the failure to act on.
 */
export async function checkImageSupport(
  endpoint: ProbedEndpoint,
  connection: Connection,
  model: string,
  request: SampleRequest,
  failure: RequestFailure,
): Promise<RequestFailure> {
  const count = imagesIn(request.messages).length;
  if (count === 0 || !isRejection(failure)) return failure;
  let probeFailure: RequestFailure | undefined;
  for (const images of [count, 0, count]) {
    probeFailure = (await sendTestImages(endpoint, connection, model, images, request)).failure;
    if (probeFailure?.kind === "cut-off") probeFailure = undefined;
    // An overloaded or unreachable server shows nothing about images, so the request waits and is retried.
    if (probeFailure && !isRejection(probeFailure)) return probeFailure;
    const looksTextOnly = images > 0 ? probeFailure !== undefined : probeFailure === undefined;
    if (!looksTextOnly) return failure;
  }
  throw new InputError(`Model ${endpoint.name} at ${connection.url} ${describeRefusal(count, probeFailure!)}.`);
}

/** `spc doctor`'s image check, for a replica that is known to answer text. */
export async function probeImages(
  endpoint: ProbedEndpoint,
  connection: Connection,
  model: string,
  count: number,
  sampling: Sampling,
): Promise<Finding> {
  const shown = await sendTestImages(endpoint, connection, model, count, sampling);
  const plain = await sendTestImages(endpoint, connection, model, 0, sampling);
  if (shown.failure) return ["failed", `it ${describeRefusal(count, shown.failure)}`];
  const [withImages, withoutImages] = [shown, plain].map(countPromptTokens);
  if (withImages && withoutImages && withImages > withoutImages)
    return ["ok", `it takes ${count} in a request, and counts tokens for them`];
  return [
    "warning",
    "it takes images but counts no tokens for them, so it may drop them unseen. Check that the model is a vision model",
  ];
}

function sendTestImages(
  endpoint: ProbedEndpoint,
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

function describeRefusal(count: number, { detail }: RequestFailure): string {
  const [what, advice] =
    count === 1
      ? ["an image", "Serve a vision model"]
      : [`${count} images`, "Serve a vision model that allows so many in a prompt (on vLLM, --limit-mm-per-prompt)"];
  return `answers text, but refuses a request with ${what} (${detail}). ${advice}, or ${TEXT_ALONE}`;
}
