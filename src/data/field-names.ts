import type { Field } from "./source.js";

/** These names always mean the gold answer, whereas `answer` may be a model's. */
export const GOLD_NAMES = [
  "gold",
  "gold_answer",
  "ground_truth",
  "ground_truth_answer",
  "gt_answer",
  "expected_answer",
  "reference_answer",
  "correct_answer",
  "target",
  "gtruth_answer",
  "true_answer",
  "gts",
  "gt",
];

/** In a multiple-choice file, these columns name the correct option. */
export const ANSWER_KEY_NAMES = [
  "answer_key",
  "correct_option",
  "correct",
  "answer_letter",
  "answer_index",
  "answer_idx",
  "cop",
  "label",
];

/** Columns that hold the answer extracted from a model's solution. */
export const PREDICTION_NAMES = ["pred", "prediction", "predicted_answer", "model_answer", "extracted_answer"];

/** The columns that are tried for each field, best first. */
export const COMMON_NAMES: Record<Field, readonly string[]> = {
  problem: [
    "problem",
    "question",
    "problem_statement",
    "problem_text",
    "question_text",
    "question_stem",
    "query",
    "prompt",
    "instruction",
    "input",
    "messages",
    "conversations",
    "问题",
    "题目",
    "body.messages",
  ],
  context: ["context", "body", "passage", "article", "story", "paragraph", "background", "narrative", "table"],
  options: ["options", "choices", "answer_choices", "answer_options", "选项"],
  answer: [
    "answer",
    "final_answer",
    ...GOLD_NAMES,
    "answers",
    "answer_number",
    "final_ans",
    "answers_spans.spans",
    "答案",
  ],
  solution: ["solution", "worked_solution", "reference_solution", "ground_truth_solution", "rationale"],
  steps: ["steps", "solution_steps", "reasoning_steps"],
  labels: ["labels", "step_labels", "ratings"],
  scores: ["scores", "step_scores", "step_rewards"],
  correct: ["correct", "is_correct", "final_answer_correct", "correctness_math_verify", "correctness"],
  sound: ["overall", "overall_correct", "process_correct"],
  grade: ["gold_score", "human_score"],
  skeleton: ["skeleton", "reasoning_skeleton"],
  problemType: ["problem_type", "type"],
  id: ["id", "unique_id", "uid", "uuid", "problem_id", "question_id", "idx"],
  subset: ["subset", "subject", "data_source", "category", "topic", "type", "source"],
  // Where a file has both, `image` is a path into an archive that comes separately.
  images: [
    "decoded_image",
    "decoded_images",
    "images",
    "image",
    "image_path",
    "image_paths",
    "image_file",
    "image_url",
    "img",
    "img_path",
    "picture",
  ],
};

/** Columns that hold a model's solution, or a list of them. They are never taken as the gold answer. */
export const MODEL_SOLUTION_NAMES = [
  "response",
  "responses",
  "completion",
  "completions",
  "model_output",
  "output",
  "generations",
  "solutions",
  "model_response",
  "model_solution",
  "generated_solution",
  "generation",
  "message_content",
];
