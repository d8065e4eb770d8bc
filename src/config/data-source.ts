// How a data file is named and read.
import { z } from "zod";
import { section } from "./section.js";
import { file, optionalTexts } from "./values.js";

const fieldSettings = optionalTexts({
  problem: "This column holds the problem, as text or as a chat whose last user message is taken.",
  context: "This column holds a text, or a list of texts, that goes before the question.",
  options: "This column holds the options of a multiple-choice problem.",
  answer: "This column holds the ground-truth answer. Without one, the answer that the solution marks is used.",
  solution: "This column holds a worked solution as text, which is split into steps.",
  steps: "This column holds a solution as a list of steps.",
  labels: "This column holds a label for each step, or the number of the first wrong step.",
  scores: "This column holds a score for each step, or one score for the last step.",
  correct: "This column says whether the final answer is right.",
  sound: "This column says whether the derivation is free of errors.",
  grade: "This column holds a person's score for the solution, from 0 to 10.",
  skeleton: "This column holds the assertions that a solution must make, as a list or one on each line.",
  problemType: "This column holds `calculation`, `proof` or `open-ended`. Other words are ignored.",
  id: "This column holds the record's id. Without one, the id is the record's position, counted from 1.",
  subset: "This column names the subset to which the record belongs.",
  images: "This column holds the problem's images, as paths, data URLs or bytes.",
});

export const FIELDS = Object.keys(fieldSettings) as readonly (keyof typeof fieldSettings)[];

export const readingSettings = {
  fields: section(fieldSettings)
    .optional()
    .describe(
      "These keys name the file's columns, where spc's guess is wrong. A dotted path such as `meta.gold.0` reaches into a nested column, and `none` says that there is no such column.",
    ),
  encoding: z
    .string()
    .optional()
    .describe("The file is read in this code page, such as `windows-1250` or `gbk`. Unicode files need no setting."),
  firstErrorFrom: z
    .literal([0, 1])
    .optional()
    .describe("The file's numbers of first wrong steps count from this value. By default the first 100 rows decide."),
  skipBadRows: z
    .boolean()
    .default(false)
    .describe(
      "If true, a bad row or a record with an unreadable image is skipped with a warning. Otherwise it stops the command.",
    ),
  images: z.boolean().optional().describe("If false, only the text is read. By default images are read too."),
  imageFolder: file
    .optional()
    .describe("Image paths may start from this folder and lead into it, as they may with the file's own folder."),
};

export const sourceSettings = {
  file: z
    .union([file, z.array(file).min(1)], "takes a path, or a list of paths")
    .describe(
      "The data is read from this file, folder, glob or Hugging Face dataset (`hf:OWNER/NAME:CONFIG:SPLIT`), or from a list of these.",
    ),
  ...readingSettings,
};

export const sourceSchema = section(sourceSettings);

export const problemsSchema = section({
  ...sourceSettings,
  limit: z
    .int()
    .min(1)
    .optional()
    .describe(
      "Only this many records are read, from the start of the file. Of more than 100,000 problems, a seeded sample of that size is played.",
    ),
  ownSolutions: z
    .boolean()
    .default(false)
    .describe("If true, the file's worked solutions are attacked, and the solvers sample none."),
}).describe(
  "The games are played on the problems of this data source. Problems that also occur in `evaluation.files` or `promotion.files` are left out.",
);
