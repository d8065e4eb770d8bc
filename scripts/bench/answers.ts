// Agreement and speed of the answer checker peerColumns the math-verify package, on the same labelled model replies.
// Usage: npx tsx scripts/bench/answers.ts DATA_FOLDER [--list] [--alone]
// --list prints each reply whose verdict differs from its label, and --alone leaves math-verify out.
import { execFileSync } from "node:child_process";
import { existsSync, readFileSync, writeFileSync } from "node:fs";
import { cpus } from "node:os";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { parseArgs } from "node:util";
import { asyncBufferFromFile, parquetReadObjects } from "hyparquet";
import { type AnswerCheck, checkAnswer } from "../../src/answers/index.js";
import { count, sum } from "../../src/system/lists.js";

interface Reply {
  gold: string;
  response: string;
  correct: boolean;
}

interface Timing {
  matches: boolean[];
  seconds: number;
}

interface Result {
  name: string;
  replies: Reply[];
  checks: AnswerCheck[];
  ours: Timing;
  peer: Timing | undefined;
}

const PEER_PACKAGE = "math-verify[antlr4_13_2]==0.9.0";
const PEER_SCRIPT = fileURLToPath(new URL("answers_peer.py", import.meta.url));
const VENV = fileURLToPath(new URL("../../.cache/venvs/math-verify", import.meta.url));
const GSM8K_MODELS = ["6b_finetuning", "6b_verification", "175b_finetuning", "175b_verification"] as const;

function readLines<Row>(file: string): Row[] {
  const lines = readFileSync(file, "utf8").split("\n");
  return lines.filter((line) => line.trim() !== "").map((line) => JSON.parse(line));
}

function gsm8kReplies(folder: string): Reply[] {
  type Row = { ground_truth: string } & Record<
    (typeof GSM8K_MODELS)[number],
    { solution: string; is_correct: boolean }
  >;
  return readLines<Row>(join(folder, "gsm8k/example_model_solutions.jsonl")).flatMap((row) => {
    const gold = row.ground_truth.split("A: ").at(-1)!;
    return GSM8K_MODELS.map((model) => ({ gold, response: row[model].solution, correct: row[model].is_correct }));
  });
}

/** ProcessBench has no gold answers, so they are looked up by problem in the sets that it was drawn from. */
async function knownAnswers(folder: string): Promise<Map<string, string>> {
  const file = await asyncBufferFromFile(join(folder, "math-train/simplerl_level3to5_train.parquet"));
  const train = await parquetReadObjects({ file, columns: ["question", "answer"] });
  const math = readLines<{ problem: string; answer: string }>(join(folder, "math500/test.jsonl"));
  const gsm8k = readLines<{ question: string; answer: string }>(join(folder, "gsm8k/test.jsonl"));
  return new Map([
    ...train.map((row): [string, string] => [withoutSpaces(row.question), row.answer]),
    ...math.map((row): [string, string] => [withoutSpaces(row.problem), row.answer]),
    ...gsm8k.map((row): [string, string] => [withoutSpaces(row.question), row.answer.split("#### ").at(-1)!]),
  ]);
}

function withoutSpaces(text: string): string {
  return text.replace(/\s/g, "");
}

function processBenchReplies(file: string, answers: Map<string, string>): Reply[] {
  const rows: { problem: string; steps: string[]; final_answer_correct: boolean }[] = JSON.parse(
    readFileSync(file, "utf8"),
  );
  return rows.flatMap((row) => {
    const gold = answers.get(withoutSpaces(row.problem));
    return gold ? [{ gold, response: row.steps.join("\n\n"), correct: row.final_answer_correct }] : [];
  });
}

function mrMathReplies(folder: string): Reply[] {
  type Row = { ground_truth_answer: string; model_output: string; model_output_answer_correctness: string };
  return readLines<Row>(join(folder, "mr-math/mr-math_invalid_errors.json")).map((row) => ({
    gold: row.ground_truth_answer,
    response: row.model_output,
    correct: row.model_output_answer_correctness === "correct",
  }));
}

function stepMathReplies(folder: string): Reply[] {
  type Row = { type: string; answers: string[]; model_output: string; gold_score_01: number };
  return readLines<Row>(join(folder, "stepmathbench/stepmath.jsonl"))
    .filter((row) => row.type === "Calculation")
    .map((row) => ({ gold: row.answers[0]!, response: row.model_output, correct: row.gold_score_01 === 1 }));
}

async function loadSets(folder: string): Promise<Record<string, Reply[]>> {
  const answers = await knownAnswers(folder);
  return {
    GSM8K: gsm8kReplies(folder),
    "ProcessBench GSM8K": processBenchReplies(join(folder, "processbench/gsm8k.json"), answers),
    "ProcessBench MATH": processBenchReplies(join(folder, "processbench/math.json"), answers),
    "MR-MATH": mrMathReplies(folder),
    StepMathBench: stepMathReplies(folder),
  };
}

function installPeer(): string {
  const python = join(VENV, "bin/python");
  const marker = join(VENV, "installed.txt");
  if (existsSync(marker) && readFileSync(marker, "utf8") === PEER_PACKAGE) return python;
  execFileSync("python3", ["-m", "venv", VENV], { stdio: "inherit" });
  execFileSync(python, ["-m", "pip", "install", "--quiet", PEER_PACKAGE], { stdio: "inherit" });
  writeFileSync(marker, PEER_PACKAGE);
  return python;
}

/** math-verify reads LaTeX only between delimiters, so a bare gold gets them. */
function runPeer(python: string, replies: Reply[]): Timing {
  const delimited = (gold: string): string => (/(?<!\\)\$/.test(gold) ? gold : `$${gold}$`);
  const input = JSON.stringify(replies.map(({ gold, response }) => ({ gold: delimited(gold), response })));
  return JSON.parse(execFileSync(python, [PEER_SCRIPT], { input, encoding: "utf8" }));
}

/** One pass without a warm-up, in processor time, so that neither caches nor a busy machine favour one side. */
function measure(name: string, replies: Reply[], python: string | undefined): Result {
  const start = process.cpuUsage();
  const checks = replies.map(({ gold, response }) => checkAnswer(gold, response));
  const { user, system } = process.cpuUsage(start);
  const ours = { matches: checks.map(({ verdict }) => verdict === "right"), seconds: (user + system) / 1e6 };
  return { name, replies, checks, ours, peer: python ? runPeer(python, replies) : undefined };
}

function total(results: Result[]): Result {
  const joined = (runs: Timing[]): Timing => ({
    matches: runs.flatMap((run) => run.matches),
    seconds: sum(runs.map((run) => run.seconds)),
  });
  const peers = results.flatMap(({ peer }) => peer ?? []);
  return {
    name: "all",
    replies: results.flatMap((result) => result.replies),
    checks: results.flatMap((result) => result.checks),
    ours: joined(results.map((result) => result.ours)),
    peer: peers.length > 0 ? joined(peers) : undefined,
  };
}

function agreement(replies: Reply[], { matches }: Timing): string {
  const agreed = replies.filter(({ correct }, index) => correct === matches[index]).length;
  return `${((100 * agreed) / replies.length).toFixed(2)}%`;
}

function summary({ name, replies, checks, ours, peer }: Result): [string, Record<string, string | number>] {
  const verdicts = checks.map(({ verdict }, index) => ({ verdict, correct: replies[index]!.correct }));
  const row = {
    replies: replies.length,
    agreement: agreement(replies, ours),
    "false right": count(verdicts, ({ verdict, correct }) => verdict === "right" && !correct),
    "false wrong": count(verdicts, ({ verdict, correct }) => verdict === "wrong" && correct),
    undecided: count(verdicts, ({ verdict }) => verdict === "unknown" || verdict === "missing"),
    "µs a reply": Math.round((1e6 * ours.seconds) / replies.length),
  };
  const peerColumns = peer && {
    "peer agreement": agreement(replies, peer),
    "times as fast": Math.round(peer.seconds / ours.seconds),
  };
  return [name, { ...row, ...peerColumns }];
}

function listDisagreements({ name, replies, checks }: Result): void {
  for (const [index, { gold, correct }] of replies.entries()) {
    const check = checks[index]!;
    if (check.verdict === (correct ? "right" : "wrong")) continue;
    console.log(JSON.stringify({ set: name, index, correct, gold, ...check }));
  }
}

/** Every reply boxes another integer, so no cache helps. */
function plainBoxMicroseconds(): number {
  const calls = 1_000_000;
  const start = process.cpuUsage();
  for (let value = 0; value < calls; value++) checkAnswer("12", `Adding the two parts gives $\\boxed{${value}}$.`);
  const { user, system } = process.cpuUsage(start);
  return (user + system) / calls;
}

const { values: flags, positionals } = parseArgs({
  options: { list: { type: "boolean" }, alone: { type: "boolean" } },
  allowPositionals: true,
});
const folder = positionals[0] ?? process.env.SPC_TEST_DATA;
if (!folder) throw new Error("Name the folder of the public data files, or set SPC_TEST_DATA.");

const python = flags.alone ? undefined : installPeer();
const results = Object.entries(await loadSets(folder)).map(([name, replies]) => measure(name, replies, python));
if (flags.list) results.forEach(listDisagreements);
console.log(`${cpus()[0]?.model}, Node ${process.version}${python ? `, peerColumns ${PEER_PACKAGE}` : ""}`);
console.table(Object.fromEntries([...results, total(results)].map(summary)));
console.log(`A plain boxed integer takes ${plainBoxMicroseconds().toFixed(2)} µs.`);
