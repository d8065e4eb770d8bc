// Peak memory and time of `summarize` on a problem file and on one with ten times the rows.
// Usage: npx tsx scripts/bench/reading.ts [megabytes = 1000] [jsonl | json | csv | parquet]
import { execFileSync } from "node:child_process";
import { createReadStream, createWriteStream, mkdtempSync, rmSync, statSync } from "node:fs";
import { cpus, tmpdir } from "node:os";
import { join } from "node:path";
import { createInterface } from "node:readline";
import { pipeline } from "node:stream/promises";
import { fileURLToPath } from "node:url";
import { readRecords } from "../../src/data/records.js";
import { summarize } from "../../src/data/summary.js";

type Problem = { question: string; answer: string };

interface Measurement {
  records: number;
  seconds: number;
  cpuSeconds: number;
  peakMegabytes: number;
}

const WRITERS: Record<string, (file: string, rows: number) => Promise<void>> = {
  jsonl: (file, rows) => writeText(file, rows, "", (problem) => `${JSON.stringify(problem)}\n`),
  json: (file, rows) =>
    writeText(file, rows, "[", (problem, index) => JSON.stringify(problem) + (index < rows - 1 ? ",\n" : "]")),
  csv: (file, rows) => writeText(file, rows, "question,answer\n", (row) => `"${row.question}","${row.answer}"\n`),
  parquet: writeParquet,
};

/** Distinct problems in GSM8K's style, and of about its length. */
function problemAt(index: number): Problem {
  const crates = 1_000_000 + index;
  const apples = crates * 12;
  const question =
    `Zoë’s orchard fills ${crates} crates in a season, and each crate holds 12 apples. On the way to the market ` +
    "7 apples fall off the cart, and the driver, who has had no breakfast, eats 3 more. How many apples are left " +
    "to sell when the cart arrives?";
  const answer =
    `The orchard packs ${crates} * 12 = <<${crates}*12=${apples}>>${apples} apples.\n` +
    "On the way to the market, the cart loses 7 + 3 = <<7+3=10>>10 apples in all.\n" +
    `That leaves ${apples} - 10 = <<${apples}-10=${apples - 10}>>${apples - 10} apples to sell.\n#### ${apples - 10}`;
  return { question, answer };
}

function writeText(
  file: string,
  rows: number,
  start: string,
  line: (problem: Problem, index: number) => string,
): Promise<void> {
  function* content(): Iterable<string> {
    yield start;
    for (let from = 0; from < rows; from += 1000) {
      const indices = Array.from({ length: Math.min(1000, rows - from) }, (_, offset) => from + offset);
      yield indices.map((index) => line(problemAt(index), index)).join("");
    }
  }
  return pipeline(content(), createWriteStream(file));
}

/** Uncompressed, or the file would be far smaller than asked for. */
async function writeParquet(file: string, rows: number): Promise<void> {
  const { fileWriter, parquetWriteRows } = await import("hyparquet-writer");
  function* problems(): Iterable<Problem> {
    for (let index = 0; index < rows; index++) yield problemAt(index);
  }
  await parquetWriteRows({
    writer: fileWriter(file),
    rows: problems(),
    columns: ["question", "answer"].map((name) => ({ name, type: "STRING", encoding: "PLAIN" })),
    codec: "UNCOMPRESSED",
    rowGroupSize: 500_000,
  });
}

async function countItems<T>(items: AsyncIterable<T>, each?: (item: T) => unknown): Promise<number> {
  let count = 0;
  for await (const item of items) {
    each?.(item);
    count++;
  }
  return count;
}

const READERS: Record<string, (file: string) => Promise<number>> = {
  bare: (file) => countItems(createInterface({ input: createReadStream(file) }), JSON.parse),
  summarize: async (file) => (await summarize({ file })).records,
  readRecords: (file) => countItems(readRecords({ file })),
};

async function measure(file: string, reader: string): Promise<Measurement> {
  const start = performance.now();
  const cpuAtStart = process.cpuUsage();
  const records = await READERS[reader]!(file);
  const { user, system } = process.cpuUsage(cpuAtStart);
  return {
    records,
    seconds: (performance.now() - start) / 1000,
    cpuSeconds: (user + system) / 1e6,
    peakMegabytes: (process.resourceUsage().maxRSS * 1024) / 1e6,
  };
}

/** Writing and reading each get a process, so that the peak is the reader's alone. */
function inChild(...args: string[]): string {
  const command = [...process.execArgv, fileURLToPath(import.meta.url), ...args];
  return execFileSync(process.execPath, command, { encoding: "utf8" });
}

function writeAndMeasure(file: string, container: string, rows: number): Measurement {
  inChild("--write", container, file, String(rows));
  const result: Measurement = JSON.parse(inChild("--measure", file));
  if (result.records !== rows) throw new Error(`Read ${result.records} of ${rows} rows`);
  console.log(
    `${(statSync(file).size / 1e6).toFixed(0)} MB, ${rows} rows: ${result.seconds.toFixed(1)} s ` +
      `(${result.cpuSeconds.toFixed(1)} s of CPU), peak memory ${result.peakMegabytes.toFixed(0)} MB`,
  );
  return result;
}

function compare(megabytes: number, container: string): void {
  if (!WRITERS[container] || !(megabytes > 0)) {
    throw new Error(`Usage: reading.ts [megabytes] [${Object.keys(WRITERS).join(" | ")}]`);
  }
  const tenth = Math.ceil((megabytes * 1e5) / Buffer.byteLength(Object.values(problemAt(0)).join("")));
  const folder = mkdtempSync(join(tmpdir(), "spc-reading-"));
  // Ctrl-C then ends only the child, whose failure leads to the clean-up below.
  process.on("SIGINT", () => {});
  console.log(`${container}, Node ${process.version}, ${cpus().length} × ${cpus()[0]?.model}`);
  try {
    const file = join(folder, `problems.${container}`);
    const small = writeAndMeasure(file, container, tenth);
    const large = writeAndMeasure(file, container, 10 * tenth);
    if (container === "jsonl") {
      const seconds = (reader: string): number => JSON.parse(inChild("--measure", file, reader)).seconds;
      const bare = seconds("bare");
      const records = seconds("readRecords");
      console.log(
        `Against a bare loop of JSON.parse (${bare.toFixed(1)} s): spc data ${(large.seconds / bare).toFixed(1)} times, readRecords ${(records / bare).toFixed(1)} times.`,
      );
    }
    const ratio = (key: keyof Measurement): string => (large[key] / small[key]).toFixed(1);
    console.log(`Ten times the rows take ${ratio("seconds")} times as long (${ratio("cpuSeconds")} times the CPU).`);
  } finally {
    rmSync(folder, { recursive: true });
  }
}

const [first = "1000", second = "jsonl", file = "", rows] = process.argv.slice(2);
if (first === "--write") await WRITERS[second]!(file, Number(rows));
else if (first === "--measure") console.log(JSON.stringify(await measure(second, file || "summarize")));
else compare(Number(first), second);
