// Whether a config's servers, prompts and trainer work, found out with a few short calls.

import { extractAnswer } from "../answers/index.js";
import { isEndpoint } from "../config/models.js";
import { supervisedRoles } from "../config/roles.js";
import { type Config, LEARNERS, type Learner, type Role, SIDES } from "../config/schema.js";
import { modelsNamedBy } from "../config/verifiers.js";
import type { RunContext } from "../context/context.js";
import { loadExclusion, loadProblems, type Problem } from "../data/problems.js";
import { AnswerGrader } from "../grading/answer-grader.js";
import { type CheckResult, probeImages, probeReplica } from "../models/endpoint/replica-checks.js";
import { refuseImagesIfEmbedded } from "../models/image-urls.js";
import type { Message, Sample } from "../models/model.js";
import { checkpointName } from "../runs/format/records.js";
import { withRunPins } from "../runs/resume/pinned-config.js";
import { readAttack } from "../selfplay/game/attack.js";
import { openRewardsFunction } from "../selfplay/game/own-rewards.js";
import { recordSetupResult } from "../selfplay/proven-setup.js";
import { joinSteps, splitSteps } from "../steps/split.js";
import { readVerdict } from "../steps/verdict.js";
import { SpcError } from "../system/errors.js";
import { count } from "../system/lists.js";
import { type Reporter, type Task, withTask } from "../system/reporter.js";
import { checkTrainer } from "../training/check.js";
import { obstacleToImages, obstacleToUpdates } from "../training/obstacles.js";
import { findVerifier } from "../verifiers/find.js";
import { assess, isSound } from "../verifiers/verifier.js";
import { checkContinuation } from "./continuation.js";
import { withMostImages } from "./images.js";
import { startingWeights } from "./preflight.js";
import { runSmokeTests } from "./smoke-test.js";

const SAMPLES = 4;
const EXAMPLE = {
  problem: "Start with 12, add 7, subtract 5, add 9.",
  prefix: joinSteps(["12 + 7 = 19"]),
  step: "19 - 5 = 14",
};

const NO_SOLUTION = "I cannot solve this.";

const NO_AUDIT =
  "nothing audits the labels, so a generator that is paid for sound steps would go unnoticed. Name an entry of verifiers in game.audit, best a stronger model than the critic: see docs/method.md#auditing-the-labels.";

type Finding = [CheckResult["status"], string];

export async function runDoctor(context: RunContext, reporter: Reporter, smokeTest: boolean): Promise<CheckResult[]> {
  const config = withRunPins(context.config, context.state);
  const verifiers = Object.values(config.verifiers).flatMap((verifier) =>
    "preset" in verifier ? [] : modelsNamedBy(verifier).map(([, model]) => model),
  );
  const used = new Set([...Object.values(config.roles).flat(), ...verifiers]);
  const results: CheckResult[] = [];
  let images = 0;
  let playable: Problem[] = [];
  if (config.problems) {
    const load = async (): Promise<Finding> => {
      const problems = await loadProblems(config, await loadExclusion(config, reporter), reporter);
      playable = problems.playable;
      images = withMostImages(problems)?.images.length ?? 0;
      return ["ok", `${problems.counts.read} read${images > 0 ? `, with images: at most ${images} in one` : ""}`];
    };
    results.push(await runCheck("problems", "readable", load));
  }
  const { grader, game } = config;
  if (grader) results.push(await runCheck("grader", "function", () => checkGrader(context, playable[0])));
  if (game.rewards) results.push(await runCheck("game.rewards", "function", () => checkRewards(context)));
  // A published verifier's server may offer no chat, so it is tried through its preset alone.
  const published = Object.keys(config.verifiers).filter((name) => "preset" in config.verifiers[name]!);
  const isUsed = (model: string): boolean => used.has(model) || used.size + published.length === 0;
  for (const name of Object.keys(config.models).filter(isUsed))
    results.push(
      ...(await withTask(reporter, `Checking ${name}`, "problems", (task) =>
        checkModel(context, name, { playable, images }, task),
      )),
    );
  const custom = Object.keys(config.verifiers).filter((name) => config.verifiers[name]!.kind === "custom");
  for (const name of [...published, ...custom])
    results.push(await runCheck(name, "reply format", () => checkVerifier(context, name)));
  for (const key of ["screen", "confirm", "audit"] as const) {
    const name = config.game[key];
    if (name)
      results.push(await runCheck(`${name} as game.${key}`, "reply format", () => checkVerifier(context, name)));
  }
  if (config.roles.sneaky && config.roles.critic && config.game.audit === undefined)
    results.push(await runCheck("game.audit", "label precision", async () => ["warning", NO_AUDIT]));
  if (config.roles.sneaky && config.roles.critic)
    results.push(await runCheck("trainer", config.trainer.kind, () => checkTraining(context, images > 0, smokeTest)));
  recordSetupResult({ ...context, config }, provesGames(context, results));
  return results;
}

/** Whether every stage of a game has worked on a server, with the models that will play. */
function provesGames(context: RunContext, results: CheckResult[]): boolean {
  const { roles, models } = context.config;
  const areServed = SIDES.every((side) => roles[side] !== undefined && isEndpoint(models[roles[side]]!));
  const stages = results.filter(({ check }) => check === "reply format" || check === "rollouts");
  return (
    areServed &&
    !LEARNERS.some((role) => awaitsInit(context, role)) &&
    results.every(({ status }) => status !== "failed") &&
    stages.some(({ check }) => check === "rollouts") &&
    stages.every(({ status }) => status === "ok")
  );
}

/** `images` is the most that a problem has. */
async function checkModel(
  context: RunContext,
  name: string,
  { playable, images }: { playable: Problem[]; images: number },
  task: Task,
): Promise<CheckResult[]> {
  const { roles } = context.config;
  const solves = roles.solvers?.includes(name) ?? false;
  const results: CheckResult[] = [];
  try {
    context.players.checkAvailable(name);
    const host = context.players.models.host(name);
    const served = await host?.serve();
    const probes = host?.endpoint.connections.map((connection) =>
      probeReplica(host.endpoint, connection, served!, solves, longestReply(context.config, name)),
    );
    results.push(...(await Promise.all(probes ?? [])).flat());
  } catch (error) {
    return [failedCheck(name, "reachable", error)];
  }
  if (results.some(({ status, check }) => status === "failed" && check !== "prefix continuation")) return results;
  if (images > 0 && (solves || SIDES.some((side) => roles[side] === name)))
    results.push(await runCheck(name, "images", () => checkImageSupport(context, name, images)));
  for (const role of LEARNERS) {
    if (role === "solver" ? solves : roles[role] === name)
      results.push(
        await runCheck(`${name} as ${role}`, "reply format", () => checkReplyFormat(context, name, role, playable[0])),
      );
  }
  const isReady = results.every(({ status }) => status !== "failed") && !awaitsInit(context, "solver");
  if (solves && playable.length > 0 && isReady) {
    const solver = context.players.player("solver", name);
    results.push(
      await runCheck(`${name} as solver`, "rollouts", () => checkContinuation(context, solver, playable, task)),
    );
  }
  return results;
}

function awaitsInit({ config, state }: RunContext, role: Learner): boolean {
  const trained = state?.checkpoints ?? [];
  return supervisedRoles(config).includes(role) && !trained.some(({ name }) => name === checkpointName(role, 0));
}

/** The longest reply that a model is allowed in any of its roles. A verifier's model is a critic or a judge. */
function longestReply({ roles, sampling }: Config, name: string): number {
  const parts = Object.entries(roles).filter(([, models]) => [models].flat().includes(name));
  const own = parts.map(([role]) => sampling[role === "solvers" ? "solver" : (role as Role)]);
  return Math.max(...(own.length > 0 ? own : [sampling.critic, sampling.judge]).map(({ maxTokens }) => maxTokens));
}

/** The worst that is found on any replica. */
async function checkImageSupport({ players, config }: RunContext, name: string, images: number): Promise<Finding> {
  refuseImagesIfEmbedded(name, config.models[name]!);
  const host = players.models.host(name)!;
  const served = await host.serve();
  const sampling = { temperature: 1, topP: 1, maxTokens: longestReply(config, name) };
  const verdicts = await Promise.all(
    host.endpoint.connections.map((connection) => probeImages(host.endpoint, connection, served, images, sampling)),
  );
  return (
    verdicts.find(([status]) => status === "failed") ??
    verdicts.find(([status]) => status === "warning") ??
    verdicts[0]!
  );
}

/** A reply that solves nothing must not be right. */
async function checkGrader({ grader }: RunContext, problem: Problem | undefined): Promise<Finding> {
  await grader.start();
  if (!problem) return ["ok", "it loads. Without problems it was not called"];
  const { verdict, failed } = await grader.check(problem, NO_SOLUTION);
  const tried = `the reply ${JSON.stringify(NO_SOLUTION)} to problem ${problem.id}`;
  if (failed)
    return [
      "warning",
      `it fails on ${tried}, as the warning above shows. Have it return None where it finds no answer`,
    ];
  if (verdict === "right") return ["failed", `it takes ${tried} for right. Check its scores against grader.threshold`];
  if (verdict === "wrong")
    return [
      "warning",
      `it takes ${tried} for wrong, so a solver that only forgets the format validates an attack. Have it return None where it finds no answer`,
    ];
  return ["ok", `it loads, and takes ${tried} for ${verdict}`];
}

async function checkRewards(context: RunContext): Promise<Finding> {
  await openRewardsFunction(context)!.start();
  return ["ok", "it loads. It is first called in a game"];
}

/** The user's grader can judge only replies to the user's problems, of which `problem` is one. */
async function checkReplyFormat(
  context: RunContext,
  name: string,
  role: Learner,
  problem: Problem | undefined,
): Promise<Finding> {
  const { players, prompts, grader } = context;
  const own = grader.readsMarkedAnswer ? undefined : problem;
  const hasAnswer = async (text: string): Promise<boolean> =>
    own
      ? (await grader.check(own, text)).verdict !== "unknown"
      : !grader.readsMarkedAnswer || extractAnswer(text)?.marked === true;
  const forms: Record<typeof role, [Message[], string, (text: string) => boolean | Promise<boolean>]> = {
    solver: [
      prompts.solver(own ?? EXAMPLE),
      `${grader.readsMarkedAnswer ? "a marked answer" : grader.answerForm}, after several steps`,
      async (text) => splitSteps(text).length > 1 && hasAnswer(text),
    ],
    sneaky: [
      prompts.sneaky(EXAMPLE),
      "a changed step between <Answer> tags",
      (text) => !readAttack(text, EXAMPLE.step).malformed,
    ],
    critic: [prompts.critic(EXAMPLE), "a verdict between <Answer> tags", (text) => readVerdict(text) !== null],
  };
  const [messages, form, fits] = forms[role];
  const player = role === "solver" ? players.player(role, name) : players.checkpoint(role, checkpointName(role, 0));
  const samples = await player.sample({ messages, purpose: "doctor", count: SAMPLES });
  const fitting = await Promise.all(samples.map((sample) => sample.status === "finished" && fits(sample.text)));
  const good = count(fitting, Boolean);
  const seen = `${good} of ${SAMPLES} replies end in ${form}`;
  if (2 * good >= SAMPLES) return ["ok", seen];
  const bad = samples[fitting.indexOf(false)]!;
  const willBeTaught = awaitsInit(context, role);
  return [good > 0 || willBeTaught ? "warning" : "failed", `${seen}. ${advise(bad, role, willBeTaught)}`];
}

async function checkVerifier(context: RunContext, name: string): Promise<Finding> {
  const { problem, prefix, step } = EXAMPLE;
  const solution = { problem, answer: "23", steps: [prefix, step, "14 + 9 = \\boxed{23}"] };
  // The user's grader knows nothing of this sum.
  const verifier = await findVerifier(
    context.config.grader ? { ...context, grader: new AnswerGrader() } : context,
    name,
  );
  const assessment = await withTask(context.reporter, `Checking ${name}`, "solutions", () =>
    assess(verifier, solution),
  );
  const { steps, critique = steps.find((one) => one.critique)?.critique } = assessment;
  if (isSound(steps) !== undefined) return ["ok", "it gives a verdict on a short solution"];
  const reply = critique ? `. It ends ${JSON.stringify(critique.slice(-80))}` : "";
  // The user's function may know only the user's task.
  if (context.config.verifiers[name]!.kind === "custom")
    return ["warning", "it loads, but gives no verdict on a short sum. spc verify tries it on your own solutions"];
  return [
    "failed",
    `it gives no verdict on a short solution${reply}. Give verifiers.${name} a model that follows its prompt, or more maxTokens`,
  ];
}

function advise(sample: Sample, role: string, willBeTaught: boolean): string {
  if (sample.status === "failed") return `A call failed: ${sample.reason}`;
  if (sample.status === "truncated" && !willBeTaught) return `One was cut off: raise sampling.${role}.maxTokens`;
  const wayOut = willBeTaught
    ? "The supervised start will teach the form"
    : `Reword prompts.${role}, or use a model that follows it`;
  return `One ends ${JSON.stringify(sample.text.slice(-80))}. ${wayOut}`;
}

async function checkTraining(context: RunContext, hasImages: boolean, smokeTest: boolean): Promise<Finding> {
  const { config, folder } = context;
  const obstacle = obstacleToUpdates(config) ?? (hasImages ? obstacleToImages(config.trainer, "problems") : undefined);
  const weights = obstacle ? [] : startingWeights(config);
  const found = await checkTrainer(config, weights);
  if (obstacle) return ["warning", obstacle];
  // A run that is playing needs its GPUs.
  if (!smokeTest || folder.isLive) return ["ok", `${found}. No step was tried`];
  await runSmokeTests(context, 1);
  return ["ok", `${found}, and the smoke test passes`];
}

async function runCheck(subject: string, check: string, work: () => Promise<Finding>): Promise<CheckResult> {
  try {
    const [status, detail] = await work();
    return { subject, check, status, detail };
  } catch (error) {
    return failedCheck(subject, check, error);
  }
}

function failedCheck(subject: string, check: string, error: unknown): CheckResult {
  if (!(error instanceof SpcError)) throw error;
  return { subject, check, status: "failed", detail: error.message };
}
