// An evaluation file's figures, computed from its saved counts by the protocol that `spc eval` used.
import { basename } from "node:path";
import { addUp, type Counts } from "../evaluation/protocol.js";
import { PROTOCOLS, type ProtocolName } from "../evaluation/protocols.js";
import { groupBy } from "../system/lists.js";
import type { EvaluationScores } from "./api.js";
import { countMistakes, inferProtocol, nameSource, type SavedCase } from "./cases.js";
import { LineIndex } from "./line-index.js";
import type { ByteRange } from "./tail.js";

interface Entry extends ByteRange {
  protocol: ProtocolName;
  isInferred: boolean;
  verifier: string | undefined;
  source: string;
  counts: Counts;
}

const COUNTS_STEPS: ProtocolName[] = ["step", "all-steps", "three-way"];

/** Gives a function that reads only the lines that are new since its last call. */
export function openScoreReader(run: string, file: string): () => EvaluationScores[] {
  const lines = new LineIndex<Entry>(run, file, ({ bytes, offset }) => {
    const saved: SavedCase = JSON.parse(bytes.toString());
    const { verifier, protocol = inferProtocol(saved), counts } = saved;
    if (!Object.hasOwn(PROTOCOLS, protocol) || !counts) throw new Error("This is not an evaluated case.");
    const isInferred = saved.protocol === undefined;
    return { protocol, isInferred, verifier, source: nameSource(saved), counts, offset, length: bytes.length };
  });
  return () =>
    [...groupBy(lines.refresh().entries, ({ protocol }) => protocol).values()].map((own) =>
      scoreProtocol(own, basename(file, ".jsonl")),
    );
}

/** A row for each verifier, and one for each of its sources if it has several. */
function scoreProtocol(entries: Entry[], fileName: string): EvaluationScores {
  const { protocol, isInferred } = entries[0]!;
  const { shown, metrics } = PROTOCOLS[protocol];
  const toRow = (name: string, own: Entry[]): EvaluationScores["rows"][number] => {
    const totals = addUp(own.map(({ counts }) => counts));
    return {
      name,
      cases: own.length,
      metrics: metrics((key) => totals[key] ?? 0, Object.keys(totals)),
      ...countMistakes(totals),
    };
  };
  const rows = [...groupBy(entries, ({ verifier }) => verifier)].flatMap(([verifier = fileName, own]) => {
    const sources = [...groupBy(own, ({ source }) => source)];
    return [toRow(verifier, own), ...(sources.length > 1 ? sources.map(([name, part]) => toRow(name, part)) : [])];
  });
  return {
    protocol: isInferred && protocol === "all-steps" ? "all-steps or three-way" : protocol,
    unit: COUNTS_STEPS.includes(protocol) ? "steps" : "solutions",
    shown: [...new Set(["recallCorrect", "recallError", ...shown])],
    rows,
  };
}
