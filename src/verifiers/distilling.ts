// What a kind's distilling recipe is given and returns. `distillation` implements the trainer.

import type { VerifierConfig } from "../config/verifiers.js";
import type { DataRecord } from "../data/record.js";
import type { Message } from "../models/model.js";
import { groupBy } from "../system/lists.js";
import type { Student } from "./context.js";
import { problemAndAnswerKey } from "./per-problem.js";
import type { Verifier } from "./verifier.js";

export const TEACHER_FAILED =
  "Some of the teacher's calls failed, and give no rows. To retry them before training, run the command again without --train.";

/** A verifier with what only some kinds can do. */
export interface BuiltinVerifier extends Verifier {
  /** Its paper's way from its own work to training data, and to a trained verifier. */
  distill?(task: DistillTask): Promise<DistillResult>;
  /** The same verifier with enough votes to show which solutions are hard to verify. */
  forFiltering?(): Promise<Verifier>;
}

/** All the assistant's turns are to be imitated. */
export interface Conversation {
  messages: Message[];
  weight?: number;
}

export interface Preference {
  prompt: Message[];
  chosen: Message[];
  rejected: Message[];
}

/** A paper's. The config's `distill` overrides them. */
export interface Hyperparameters {
  learningRate: number;
  epochs: number;
  batchSize: number;
  /** The share of the steps that warm up, before a cosine decay. */
  warmup: number;
}

/** A DPO stage of one epoch, after a supervised one. */
export interface PreferenceStage {
  supervised: Hyperparameters;
  /** Its learning rate, as a share of the supervised stage's. */
  rateShare: number;
  beta: number;
  supervisedWeight: number;
}

export interface StudentTrainer {
  /** What `--with` will call the result. */
  readonly name: string;
  /** The config's model that training starts from. */
  readonly model: string;
  /** Throws unless the model's server can hold several sets of weights at once. */
  checkSharesServer(): void;
  finetune(job: string, rows: Conversation[], hyperparameters: Hyperparameters): Promise<Student>;
  /** Continues from a student, with the rows that it was fine-tuned on mixed in. */
  trainOnPreferences(
    from: Student,
    pairs: Preference[],
    supervised: Conversation[],
    stage: PreferenceStage,
  ): Promise<Student>;
  /** A step scorer, on the files' labels. It is never shown the answer. */
  trainScorer(job: string, input: InputFiles, hyperparameters: Omit<Hyperparameters, "warmup">): Promise<void>;
  /** Makes `--with` know the name. `packaged` has the default prompt for each key of the settings' `prompts`. */
  saveVerifier(settings: VerifierConfig, student: Student, packaged: Record<string, string>): Promise<void>;
}

export interface InputFiles {
  files: string[];
  /** Only so many of their records are read. */
  limit?: number | undefined;
}

export interface DistillTask {
  input: InputFiles;
  records: DataRecord[];
  /** Undefined without `--train`. */
  trainer: StudentTrainer | undefined;
  /** Works on all the items concurrently, and shows the progress. */
  map<Item, Result>(items: Item[], work: (item: Item) => Promise<Result>): Promise<Result[]>;
  warn(message: string): void;
}

/** Each becomes the name of a file. */
export const DATASET_NAMES = ["solutions", "trajectories", "rationales", "supervised", "preferences"] as const;

export interface DistillResult {
  datasets: Partial<Record<(typeof DATASET_NAMES)[number], (Conversation | Preference)[]>>;
  counts: Record<string, number | null>;
  /** A file that the verifier has written by itself. */
  written?: { file: string; rows: number };
}

export function assistantTurn(content: string): Message {
  return { role: "assistant", content };
}

export function distinctProblems(records: DataRecord[]): DataRecord[] {
  return [...groupBy(records, problemAndAnswerKey).values()].map(([first]) => first!);
}
