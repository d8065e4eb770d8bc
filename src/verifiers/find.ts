// What `--with NAME` means.

import { resolve } from "node:path";
import { suggest } from "../config/section.js";
import { KIND_NAMES, verifierSchema } from "../config/verifiers.js";
import type { RunContext } from "../context/context.js";
import { bestCritic, checkpointName } from "../runs/format/records.js";
import { listTrained, type TrainedModel } from "../runs/trained.js";
import { InputError } from "../system/errors.js";
import { loadDistilledVerifier } from "./distilled.js";
import type { BuiltinVerifier } from "./distilling.js";
import { createTrainedJudge } from "./judging.js";
import { stepCritic } from "./kinds/critic.js";
import { loadTrainedPrm } from "./kinds/prm.js";
import { makeVerifier } from "./kinds.js";
import type { Verifier } from "./verifier.js";

/** `name` is a verifier or a model of the config, one that the run has trained, `best`, a kind with its defaults, or FILE:FUNCTION. */
export async function findVerifier(context: RunContext, name: string): Promise<BuiltinVerifier> {
  const { config, folder, state, reporter } = context;
  if (Object.hasOwn(config.verifiers, name)) return makeVerifier(config.verifiers[name]!, context);

  const trained = listTrainedVerifiers(context);
  const critics = trained.flatMap((one) => (one.kind === "checkpoint" ? one.name : []));
  const wanted = name === "best" ? ((state && bestCritic(state)) ?? critics.at(-1)) : name;
  const found = trained.find((one) => one.name === wanted);
  if (found && name === "best" && !state)
    reporter.warn(`${folder.path} holds no run, so best is the untrained critic. Name a run with --run.`);
  else if (found && name === "best") reporter.info(`best is ${found.name}`);
  if (found) return LOADERS[found.kind](context, found.name);

  if (Object.hasOwn(config.models, name)) return makeVerifier({ kind: "critic", model: name, samples: 1 }, context);
  const custom = verifierSchema.safeParse({ kind: "custom", function: resolve(name) });
  if (custom.success) return makeVerifier(custom.data, context);
  const defaults = verifierSchema.safeParse({ kind: name, ...(name === "critic" && { model: config.roles.critic }) });
  if (defaults.success) return makeVerifier(defaults.data, context);
  throw explainUnknownName(context, name, trained);
}

const LOADERS: Record<TrainedModel["kind"], (context: RunContext, name: string) => Verifier | Promise<Verifier>> = {
  scorer: loadTrainedPrm,
  distilled: loadDistilledVerifier,
  checkpoint({ config, players, prompts, reporter }, name) {
    const player = players.checkpoint("critic", name, { temperature: config.evaluation.temperature });
    return stepCritic(createTrainedJudge(player, reporter), prompts.critic);
  },
};

/** Until the supervised start trains it, critic-0 is the config's critic as it is. */
function listTrainedVerifiers({ config, folder, state }: RunContext): TrainedModel[] {
  const trained = listTrained(folder, state).filter(
    ({ kind, name }) => kind !== "checkpoint" || name.startsWith("critic-"),
  );
  const untrained: TrainedModel = { kind: "checkpoint", name: checkpointName("critic", 0) };
  return config.roles.critic === undefined ? trained : [untrained, ...trained];
}

function explainUnknownName({ config, folder, state }: RunContext, name: string, trained: TrainedModel[]): InputError {
  if (name === "prm") return new InputError(`${folder.path} has no prm yet. Train one with spc prm.`);
  if (name === "custom") return new InputError("Name the function itself, as --with FILE:FUNCTION.");
  const configured = Object.keys(config.verifiers);
  const known = [
    ...configured,
    "best",
    ...trained.map((one) => one.name),
    ...Object.keys(config.models),
    ...KIND_NAMES,
  ];
  const suggestion = suggest(name, [...new Set(known)]);
  if (/^critic-\d+$/.test(name)) {
    const wayOut = state ? `. ${suggestion}` : ": it holds no run. Name one with --run.";
    return new InputError(`${folder.path} has no ${name} yet${wayOut}`);
  }
  const hint = configured.length > 0 ? "" : " This config defines none under verifiers; --config names another config.";
  return new InputError(`No verifier is named ${name}. ${suggestion}${hint}`);
}
