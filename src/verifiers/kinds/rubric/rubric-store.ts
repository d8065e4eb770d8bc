// The rubrics of the `rubric` verifier: distilled once for a problem, and kept in a file.

import { appendFileSync, existsSync, mkdirSync } from "node:fs";
import { dirname, join } from "node:path";
import { z } from "zod";
import { type Judge, type NoRuling, UnreadableReplyError } from "../../../calls/judge.js";
import type { Player, SampleQuery } from "../../../calls/player.js";
import { locate } from "../../../config/paths.js";
import type { Template } from "../../../config/prompts.js";
import type { Config } from "../../../config/schema.js";
import { parse } from "../../../config/section.js";
import type { KindSettings } from "../../../config/verifiers.js";
import { identifyWriter } from "../../../config/writer.js";
import { gaveNoVerdict } from "../../../grading/grader.js";
import { digest } from "../../../statistics/random.js";
import { withoutThinkingTags } from "../../../steps/thinking.js";
import { checkMayWrite, readJsonLines, readLines } from "../../../system/files.js";
import { count, range } from "../../../system/lists.js";
import type { VerifierContext } from "../../context.js";
import { memoizeByProblem, type ProblemToJudge, problemAndAnswerKey } from "../../per-problem.js";
import { findTags } from "../../read-reply.js";
import { chooseGrader, drawFinished, majorityAnswer, solversFor } from "../../solvers.js";

const rowSchema = z.object({
  problem: z.string(),
  images: z.array(z.string()).optional(),
  answer: z.coerce.string().optional(),
  criteria: z.array(z.string()),
  /** In the run's own file: a hash of the models and the prompt that distilled it. */
  author: z.string().optional(),
});

/** `criteria` is empty for a problem with too few right solutions, or with nothing in common between them. */
export type Rubric = { status: "read"; criteria: string[] } | NoRuling;

export class RubricStore {
  readonly file: string;
  readonly #known = new Map<string, string[]>();
  readonly #distilled = memoizeByProblem(
    (posed) => this.#distill(posed),
    ({ status }) => status === "failed",
  );
  /** Undefined for a file that the user has named, whose rubrics count whoever wrote them. */
  readonly #author: string | undefined;
  #solvers: Player[] | undefined;
  /** Whether the file's last line has no newline. */
  #unended = false;

  constructor(
    private readonly judgeModel: Judge,
    private readonly prompt: Template<"distill">,
    private readonly settings: KindSettings<"rubric">,
    private readonly context: VerifierContext,
  ) {
    this.file = settings.rubrics ? locate(settings.rubrics) : join(context.folder.path, "rubrics.jsonl");
    this.#author = settings.rubrics ? undefined : hashAuthor(prompt, settings, context.config);
    if (!existsSync(this.file)) return;
    for (const [index, value] of [...readJsonLines(this.file, "whole")].entries()) {
      const row = parse(rowSchema, value, `${this.file}, row ${index + 1}`);
      const isByOthers = row.author && this.#author && row.author !== this.#author;
      if (!isByOthers) this.#known.set(problemAndAnswerKey(row), row.criteria);
    }
    for (const { ended } of readLines(this.file)) this.#unended = !ended;
  }

  async get(posed: ProblemToJudge): Promise<Rubric> {
    const criteria = this.#known.get(problemAndAnswerKey(posed));
    return criteria ? { status: "read", criteria } : this.#distilled(posed);
  }

  /** Only a settled result is kept: an outage or a token limit must not leave a problem without a rubric for good. */
  async #distill(posed: ProblemToJudge): Promise<Rubric> {
    const { problem, images, answer: given } = posed;
    const { context, settings } = this;
    this.#solvers ??= solversFor(context, settings.solvers);
    const query: SampleQuery = { messages: context.prompts.solver({ problem, images }), purpose: "verify" };
    const drawn = this.#solvers.map((solver, index, { length }) => {
      const share = count(range(settings.solutions), (number) => number % length === index);
      return share === 0 ? [] : drawFinished(context, solver, { ...query, count: share });
    });
    const samples = (await Promise.all(drawn)).flat();
    const isGradable = context.grader.canGrade(posed);
    if (!isGradable)
      context.reporter.warn(
        "A problem has no answer, so its rubric comes from the solutions with the most frequent one.",
      );
    const question = isGradable ? posed : { problem, answer: majorityAnswer(samples) };
    const right: string[] = [];
    let ungraded = 0;
    for (const sample of samples) {
      if (!context.grader.canGrade(question) || sample.status !== "finished") continue;
      const grader = chooseGrader(context, posed);
      const check = await grader.check(question, sample.text);
      if (check.verdict === "right") right.push(withoutThinkingTags(sample.text));
      if (gaveNoVerdict(grader, check)) ungraded++;
    }
    if (right.length < settings.minRight && ungraded > 0) return { status: "failed" };

    let criteria: string[] = [];
    if (right.length >= settings.minRight) {
      const solutions = right.map((text, index) => `[Solution ${index + 1}]\n${text}`).join("\n\n");
      const ruling = await this.judgeModel.ask(
        { messages: this.prompt({ problem, answer: question.answer ?? "(not given)", solutions }) },
        readCriteria,
      );
      if (ruling.status !== "read") return ruling;
      criteria = ruling.value;
    } else if (right.length + count(samples, ({ status }) => status !== "finished") >= settings.minRight) {
      if (samples.some(({ status }) => status === "failed")) return { status: "failed" };
      context.reporter.warn(
        "A problem gets no rubric because its solutions were cut off. Raise sampling.solver.maxTokens.",
      );
      return {
        status: "unparsable",
        text: "The problem's solutions were cut off, so it has no rubric.",
        truncated: true,
      };
    }
    this.#save({ problem, images, answer: given, criteria, author: this.#author });
    return { status: "read", criteria };
  }

  /** One write for a line, so that two commands can add to one file. */
  #save(row: z.output<typeof rowSchema>): void {
    this.#known.set(problemAndAnswerKey(row), row.criteria);
    checkMayWrite(this.file);
    mkdirSync(dirname(this.file), { recursive: true });
    appendFileSync(this.file, `${this.#unended ? "\n" : ""}${JSON.stringify(row)}\n`);
    this.#unended = false;
  }
}

function hashAuthor(prompt: Template<"distill">, settings: KindSettings<"rubric">, { models, roles }: Config): string {
  const { model = roles.critic, solvers = roles.solvers ?? [], solutions, minRight } = settings;
  const weights = [model, ...solvers].map((name) => {
    const config = name === undefined ? undefined : models[name];
    const writer = identifyWriter(config);
    return [config?.model, config?.checkpoint, writer?.identity ?? writer?.server];
  });
  return digest(weights, prompt({ problem: "", answer: "", solutions: "" }), solutions, minRight).slice(0, 8);
}

function readCriteria(reply: string): string[] {
  const block = findTags(reply, "rubric").at(-1);
  if (block !== undefined && /^(?:none)?$/i.test(block.replace(/[^\p{L}\p{N}]/gu, ""))) return [];
  // Bullets under a numbered checkpoint belong to it.
  const mark = [/^[ \t]*\d+[.):]\s/m, /^[ \t]*[-*]\s/m].find((one) => one.test(block ?? ""));
  const [, ...criteria] = mark ? block!.split(mark).map((item) => item.trim()) : [];
  if (criteria.length > 0 && !criteria.includes("")) return criteria;
  throw new UnreadableReplyError("It needs a <rubric> tag that holds numbered checkpoints, or the word none.");
}
