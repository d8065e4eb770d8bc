// What a release is made to do when it is recorded. A recording holds its own inputs and commands, so these may grow.
import { dataUrlOf, png } from "../pictures.js";
import { problemsOf } from "../scripted-world.js";
import type { Servers } from "./servers.js";

export interface Scenario {
  /** Text is written as it is, a list as JSON Lines, and anything else as JSON. */
  inputs: Record<string, string | object>;
  /** Run to their end, in this order. */
  commands: string[];
  /** Each is the first command of a finished run. It is run again in another folder, and killed in its last round. */
  interrupted: string[];
}

const KINDS = [
  "rollout",
  "ensemble",
  "reflective",
  "process-outcome",
  "skeleton",
  "error-tree",
  "tool",
  "premise",
  "rubric",
  "precomputed",
  "prm",
];

/** The presets that need their authors' prompt, and a stand-in for it. */
const PRESET_PROMPTS = {
  "genprm.txt": "Review each paragraph.",
  "spc.txt": "Judge the last step.",
  "thinkprm.txt": "Check this.\n{problem}\n{solution}",
};

export interface Release {
  commit: string;
  presets: { kind: string; name: string }[];
}

export function buildScenario({ commit, presets }: Release, urls: Servers["urls"], trainer: string): Scenario {
  /** What the first release did not have yet. */
  const later = <Item>(...items: Item[]): Item[] => (commit === "944b52d" ? [] : items);
  const model = (name: string, url = urls.chat) => ({ url, server: "vllm", model: name, concurrency: 4 });
  const shared = {
    problems: "problems.jsonl",
    trainer: { kind: "command", command: ["node", trainer, "{job}"] },
    training: { lora: { rank: 4 } },
    evaluation: { holdOut: 0.2, heldOutSteps: 4 },
  };
  const game = { solutions: 4, maxSolutions: 4, rollouts: 4, critiques: 2, criticRows: 4, sneakyRows: 3 };
  const paper = {
    ...shared,
    models: {
      m: { ...model("m"), update: "adapter", price: { input: 1, output: 2 } },
      ...Object.fromEntries(["judge", "viewer", "thinker"].map((name) => [name, model(name)])),
      published: model("judge", urls.exact),
    },
    roles: { solvers: ["m"], sneaky: "m", critic: "m", teacher: "judge" },
    game: { ...game, screen: "review", confirm: "review" },
    init: { data: "pairs.jsonl", sneakyRows: 2, criticRows: 4 },
    verifiers: {
      review: { kind: "reflective", model: "judge" },
      votes: { kind: "critic", model: "judge", samples: 3 },
      ...Object.fromEntries(KINDS.map((kind) => [`my-${kind}`, { kind, ...settingsFor(kind) }])),
      ...Object.fromEntries(presets.map(({ kind, name }) => [name, presetVerifier(kind, name)])),
    },
  };
  const exact = {
    ...shared,
    models: { m: { ...model("m", urls.exact), update: "adapter" } },
    roles: { solvers: ["m"], sneaky: "m", critic: "m" },
    game: { ...game, ...Object.fromEntries(later(["schedule", "lean"])) },
  };

  const interrupted = ["round --n 2 --config paper.json", "round --n 2 --config exact.json"];
  const onPaper = [
    ...[...KINDS.map((kind) => `my-${kind}`), "votes", "critic-2", ...presets.map(({ name }) => name)].map(
      (name) => `verify ${["my-tool", "my-premise"].includes(name) ? "pictured" : "solutions"}.jsonl --with ${name}`,
    ),
    "verify texts.jsonl --with review --set steps.split=model --set steps.model=judge",
    "eval solutions.jsonl --with best --with votes --no-balance",
    "eval solutions.jsonl --with my-ensemble --protocol first-error",
    "solve problems.jsonl --limit 2 --with critic-1 --method all --n 2",
    "solve problems.jsonl --limit 2 --with votes --solver thinker --method sample,best-of-n,guided --n 2",
    ...later("solve problems.jsonl --limit 2 --with review --method best-of-n --n 2,3"),
    "sample problems.jsonl --limit 2 --solver m --solver thinker --n 2 --out sampled.jsonl",
    ...later("filter problems.jsonl --limit 3 --out filtered.jsonl"),
    "distill solutions.jsonl --with my-rubric",
    "distill pictured.jsonl --with my-tool",
    ...later(
      "distill solutions.jsonl --with my-skeleton --train --name student",
      "verify solutions.jsonl --with student",
    ),
    "prm labels.jsonl --name scorer",
    "verify solutions.jsonl --with scorer",
    "export --format trl-dpo",
  ];
  return {
    inputs: { "paper.json": paper, "exact.json": exact, ...PRESET_PROMPTS, ...buildData() },
    commands: [...interrupted, ...onPaper.map((line) => `${line} --config paper.json`)],
    interrupted,
  };
}

function presetVerifier(kind: string, preset: string): object {
  const prompt = `${preset}.txt`;
  // The exact server gives no log-probabilities.
  const model = preset === "rlhflow" ? "judge" : "published";
  return { kind, model, preset, ...(prompt in PRESET_PROMPTS && { prompt }) };
}

function settingsFor(kind: string): object {
  if (kind === "precomputed") return {};
  if (kind === "rollout") return { rollouts: 4, estimate: "count" };
  if (kind === "rubric") return { model: "judge", solutions: 4, minRight: 2, consistency: true };
  return { model: "judge", ...(["tool", "premise"].includes(kind) && { viewer: "viewer" }) };
}

function buildData(): Record<string, object[]> {
  const labelled = problemsOf(60, ["easy"])
    .slice(40)
    .map(({ id, problem, answer }, index) => {
      const isSound = index % 2 === 0;
      const last = `Step 3: The value is \\boxed{${isSound ? answer : 0}}.`;
      const labels = [true, isSound, isSound];
      const steps = ["Step 1: fine", `Step 2: ${isSound ? "fine" : "BROKEN"}`, last];
      return { id, problem, answer, steps, labels, scores: labels.map(Number) };
    });
  const solutions = labelled.slice(0, 4);
  return {
    "problems.jsonl": problemsOf(30),
    "labels.jsonl": labelled,
    "solutions.jsonl": solutions,
    "pictured.jsonl": solutions.slice(0, 2).map((row) => ({ ...row, image: dataUrlOf(png(1)) })),
    "texts.jsonl": solutions.map(({ problem, answer, steps }) => ({ problem, answer, response: steps.join("\n\n") })),
    "pairs.jsonl": labelled.slice(0, 6).map(({ problem }) => ({
      problem,
      partial_solution: "Step 1: fine",
      correct_last_step: "Step 2: fine",
      incorrect_last_step: "Step 2: BROKEN",
    })),
  };
}
