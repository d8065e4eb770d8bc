// The files in which a Batch API returns a batch's results.
import type OpenAI from "openai";
import { z } from "zod";
import { count } from "../../system/lists.js";
import { ErrorResponse } from "../endpoint/errors/request-error.js";

const outputLineSchema = z.object({
  custom_id: z.string(),
  response: z.object({ status_code: z.number(), body: z.unknown() }).nullish().catch(undefined),
  error: z.looseObject({ code: z.coerce.string().optional() }).nullish().catch(undefined),
});

/** A line of a batch's output or error file. */
export type OutputLine = z.output<typeof outputLineSchema>;

/** Lines that name no request are left out. Throws if there are only such, as when a gateway sends an error object. */
export function parseOutputFile(text: string): OutputLine[] {
  const values = text.split("\n").flatMap((line): unknown[] => (line.trim() ? [JSON.parse(line)] : []));
  const lines = values.flatMap((value) => outputLineSchema.safeParse(value).data ?? []);
  if (lines.length === 0 && values.length > 0) throw new ErrorResponse(values[0]);
  return lines;
}

/** Throws if replies that the service has billed are missing, since their requests would be sent and billed again. */
export function checkAllDownloaded({ id, request_counts }: OpenAI.Batch, lines: OutputLine[]): void {
  const { completed = 0, total } = request_counts ?? {};
  const replies = count(lines, isReply);
  // Some services count a request that ended in an error as completed.
  if (replies >= completed || lines.length >= (total ?? completed)) return;
  throw new Error(`the files of ${id} hold only ${replies} of its ${completed} replies`);
}

export function isReply({ response }: OutputLine): boolean {
  return response?.status_code === 200;
}
