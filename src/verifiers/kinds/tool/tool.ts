import { UnreadableReplyError } from "../../../calls/judge.js";
import { requireModel } from "../../../config/roles.js";
import type { KindSettings } from "../../../config/verifiers.js";
import type { Message } from "../../../models/model.js";
import { escapeChatTokens } from "../../../steps/chat-tokens.js";
import { joinSteps } from "../../../steps/split.js";
import { InputError } from "../../../system/errors.js";
import { count } from "../../../system/lists.js";
import { labelledFirstError } from "../../attempts.js";
import { loadTemplate, type VerifierContext } from "../../context.js";
import { type BuiltinVerifier, type DistillResult, type DistillTask, TEACHER_FAILED } from "../../distilling.js";
import { createJudge, noVerdict, stepValues } from "../../judging.js";
import { findTags, RIGHT_OR_WRONG, readTag } from "../../read-reply.js";
import {
  type Attempt,
  createStepLimiter,
  firstErrorIndex,
  hasFailedCall,
  type Judgment,
  stepByStep,
  toJudgment,
} from "../../verifier.js";
import { readToolCall, type ToolCall, Tools } from "./tool-calls.js";

const END_OF_CALL = "</tool_call>";
const LABELS = { neutral: "neutral", ...RIGHT_OR_WRONG };
const LAST_TURN = "No more tools can be called. Give your analysis and verdict.";

const NEXT_STEP = "The next step to check:\n";
const PAPER_TRAINING = { learningRate: 1e-4, epochs: 3, batchSize: 64, warmup: 0.1 };

/** The conversation up to a step's verdict. It is `wellFormed` if every turn had all its parts at the first try. */
interface Trajectory {
  judgment: Judgment;
  messages: Message[];
  wellFormed: boolean;
}

/** TIM-PRM: the judge plans, calls tools, analyses what they say, and gives a verdict. */
export async function toolVerifier(settings: KindSettings<"tool">, context: VerifierContext): Promise<BuiltinVerifier> {
  const judge = createJudge(settings, context);
  const prompt = await loadTemplate("tool", settings.prompts.verify);
  const viewer = settings.viewer ?? settings.model ?? requireModel(context.config, "critic");
  const lookPrompt = await loadTemplate("look", settings.prompts.look, "tool-look");
  const tools = new Tools(createJudge({ ...settings, model: viewer }, context), lookPrompt);
  // In the paper's way, one conversation goes through all the steps, so that what the tools have said carries over.
  const readsAllSteps = settings.conversation === "solution";
  const limit = createStepLimiter(judge.slots);

  /** Gives each step's trajectory. A conversation ends at a step without a verdict, and the later ones get none. */
  function followSteps(attempt: Attempt): (index: number) => Promise<Trajectory> {
    const { steps } = attempt;
    const open = (index: number): Promise<Trajectory> =>
      limit(() => converse(attempt, prompt({ ...stepValues(attempt, index), tools: tools.describe(attempt) })));
    if (!readsAllSteps) return open;
    const continueWith = (before: Trajectory, index: number): Trajectory | Promise<Trajectory> => {
      const { verdict, score } = before.judgment;
      if (score === null) return { ...before, judgment: { verdict, score } };
      return converse(attempt, [
        ...before.messages,
        { role: "user", content: NEXT_STEP + escapeChatTokens(steps[index]!) },
      ]);
    };
    const known: Promise<Trajectory>[] = [];
    return (index) => {
      for (let at = known.length; at <= index; at++)
        known.push(known[at - 1]?.then((before) => continueWith(before, at)) ?? open(at));
      return known[index]!;
    };
  }

  async function converse(attempt: Attempt, messages: Message[]): Promise<Trajectory> {
    const opening = messages.length;
    let wellFormed = true;
    for (let turn = 1; ; turn++) {
      const read = (reply: string): ToolCall | keyof typeof LABELS => {
        const [call] = findTags(reply, "tool_call");
        if (call === undefined) return readTag(reply, "verify", LABELS);
        if (turn === settings.turns) throw new UnreadableReplyError(LAST_TURN);
        return readToolCall(call, attempt);
      };
      const ruling = await judge.ask({ messages: [...messages], stop: END_OF_CALL }, read);
      if (ruling.status !== "read") return { judgment: noVerdict(ruling), messages, wellFormed: false };
      const { value, text, corrected } = ruling;
      const parts = [...(turn === 1 ? ["planning"] : []), ...(typeof value === "string" ? ["analyze"] : [])];
      wellFormed &&= !corrected && parts.every((part) => findTags(text, part)[0]);

      if (typeof value === "string") {
        messages.push({ role: "assistant", content: escapeChatTokens(text) });
        const critique = joinSteps(messages.slice(opening).map(({ content }) => content));
        const judgment = toJudgment(value !== "incorrect", critique);
        return { judgment: value === "neutral" ? { ...judgment, neutral: true } : judgment, messages, wellFormed };
      }
      const response = await tools.run(value);
      if (response.status !== "read") return { judgment: noVerdict(response), messages, wellFormed: false };
      // Whatever follows the call is the judge's guess at the response.
      messages.push(
        { role: "assistant", content: escapeChatTokens(text.split(END_OF_CALL, 1)[0]!) + END_OF_CALL },
        {
          role: "user",
          content: `<tool>${escapeChatTokens(response.text)}</tool>${turn + 1 === settings.turns ? `\n${LAST_TURN}` : ""}`,
        },
      );
    }
  }

  return {
    slots: judge.slots,
    readsAllSteps,
    judge(attempt, scope = {}) {
      const getTrajectory = followSteps(attempt);
      return stepByStep(attempt, scope, async (index) => (await getTrajectory(index)).judgment);
    },
    // The model that answers questions about an image stays the teacher's.
    distill: (task) => distillTrajectories({ ...settings, viewer }, followSteps, task),
  };
}

/** A solution's trajectories are kept if all are well formed, and they find the first error where its labels have it. */
async function distillTrajectories(
  settings: KindSettings<"tool">,
  followSteps: (attempt: Attempt) => (index: number) => Promise<Trajectory>,
  { records, trainer, map, warn }: DistillTask,
): Promise<DistillResult> {
  if (trainer && trainer.model === settings.viewer && records.some(({ images }) => images)) trainer.checkSharesServer();
  const labelled = records.flatMap(({ problem, images, solutions }) =>
    solutions.flatMap(({ steps, labels }) => {
      const firstError = labelledFirstError(labels);
      return firstError === undefined ? [] : { attempt: { problem, images, steps }, firstError };
    }),
  );
  if (labelled.length === 0)
    throw new InputError(
      "Trajectories are checked against labels, and the file has none. Make them with spc verify --with rollout --out FILE.",
    );
  const results = await map(labelled, async ({ attempt, firstError }) => {
    const trajectories = await Promise.all([...attempt.steps.keys()].map(followSteps(attempt)));
    if (hasFailedCall(trajectories.map(({ judgment }) => judgment))) return "failed";
    if (!trajectories.every(({ wellFormed }) => wellFormed)) return "malformed";
    if (firstErrorIndex(trajectories.map(({ judgment }) => judgment)) !== firstError) return "disagreeing";
    const weight = firstError === -1 ? 1 : settings.errorWeight;
    return trajectories
      .slice(settings.conversation === "solution" ? -1 : 0)
      .map(({ messages }) => ({ messages, weight }));
  });
  const kept = results.filter((result) => typeof result !== "string");
  const times = (reason: string): number => count(results, (result) => result === reason);
  const [failed, malformed, disagreeing] = [times("failed"), times("malformed"), times("disagreeing")];
  if (failed > 0) warn(TEACHER_FAILED);
  if (trainer) {
    const student = await trainer.finetune(trainer.name, kept.flat(), PAPER_TRAINING);
    const prompts = { verify: "tool", look: "tool-look" };
    await trainer.saveVerifier({ ...settings, model: student.job }, student, prompts);
  }
  return {
    datasets: { trajectories: kept.flat() },
    counts: { solutions: results.length, failed, malformed, disagreeing, kept: kept.length },
  };
}
