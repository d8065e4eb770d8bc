import { existsSync } from "node:fs";
import { basename, join } from "node:path";
import { baseWeights, type ModelConfig, templateArguments } from "../config/models.js";
import { type Config, SIDES, type Side } from "../config/schema.js";
import { ChatTemplate, readChatTemplate } from "../models/chat-template.js";
import type { RunFolder } from "../runs/format/folder.js";
import { errorMessage, InputError } from "../system/errors.js";
import { readJson, toJsonLines, writeJson } from "../system/files.js";
import { isStream, writeOutput } from "../system/output.js";
import type { Reporter } from "../system/reporter.js";
import { EXPORT_FORMATS, type ExportFormat, type FormatName } from "./formats.js";
import { convertImages } from "./images.js";
import { sourceFromFile, sourceFromRounds } from "./sources.js";

export interface ExportOptions {
  format: FormatName;
  /** A folder, or a file that ends in .jsonl or .parquet. */
  out?: string | undefined;
  /** A file of labelled solutions, in place of the run's games. */
  from?: string | undefined;
  side?: Side | undefined;
  round?: number | undefined;
  parquet?: boolean | undefined;
  /** A model folder whose chat template the `spc` format applies. */
  tokenizer?: string | undefined;
}

export interface Exported {
  side: Side | "solver";
  file: string;
  rows: number;
}

const CHATML =
  "{% for message in messages %}{{ '<|im_start|>' + message.role + '\\n' + message.content + '<|im_end|>\\n' }}{% endfor %}" +
  "{% if add_generation_prompt %}{{ '<|im_start|>assistant\\n' }}{% endif %}";

/** Writes a run's finished rounds in another trainer's format, a file for each side, or else the solutions in `from`. */
export async function exportRun(
  folder: RunFolder,
  config: Config,
  options: ExportOptions,
  reporter: Reporter,
): Promise<Exported[]> {
  const format: ExportFormat = EXPORT_FORMATS[options.format];
  const out = options.out ?? join(folder.path, "exports", options.format);
  const isPipe = isStream(out);
  const oneFile = isPipe || /\.(?:jsonl|parquet)$/i.test(out);
  const parquet = oneFile && !isPipe ? /\.parquet$/i.test(out) : Boolean(options.parquet);
  if (parquet && !format.shape)
    throw new InputError(`The ${options.format} format's trainer reads JSON Lines only. Leave out Parquet.`);
  if (format.criticOnly && options.side === "sneaky")
    throw new InputError(`The ${options.format} format labels steps, so it has no sneaky side.`);

  const usualSides = oneFile || format.criticOnly ? (["critic"] as const) : SIDES.toReversed();
  const sides = options.side ? [options.side] : usualSides;
  const exported: Exported[] = [];
  for (const side of options.from === undefined ? sides : (["solver"] as const)) {
    const source =
      side === "solver"
        ? await sourceFromFile(options.from!, config, folder, reporter)
        : sourceFromRounds(folder, side, options.round);
    const model = config.models[(side === "solver" ? config.roles.solvers?.[0] : config.roles[side]) ?? ""];
    const rows = [...format.rows({ ...source, chat: () => loadChatTemplate(options.tokenizer, model, reporter) })];
    if (rows.length === 0) {
      reporter.warn(
        `The ${side} has no rows that fit ${options.format}${/dpo|factory/.test(options.format) ? ", which needs a rewarded and a penalised reply to one prompt" : ""}.`,
      );
      continue;
    }
    const file = oneFile ? out : join(out, `${side}.${parquet ? "parquet" : "jsonl"}`);
    const table = convertImages(options.format, { rows, shape: format.shape }, { store: folder.images, file, parquet });
    if (parquet)
      await writeOutput(file, [await (await import("./parquet.js")).encodeParquet(table.rows, table.shape!)]);
    else await writeOutput(file, toJsonLines(table.rows));
    if (options.format === "llama-factory" && !isPipe) registerWithLlamaFactory(file, side, "images" in table.shape!);
    exported.push({ side, file, rows: rows.length });
  }
  if (exported.length > 0) return exported;
  const hint =
    options.from === undefined
      ? "spc log shows where the games were lost"
      : "It needs solutions with labelled steps, which spc verify --out writes when its verifier gives verdicts";
  throw new InputError(`There is nothing to export as ${options.format}. ${hint}.`);
}

function loadChatTemplate(named: string | undefined, model: ModelConfig | undefined, reporter: Reporter): ChatTemplate {
  const folder = named ?? (model && baseWeights(model));
  if (folder === undefined)
    throw new InputError(
      "The config has no model in this role, whose chat template the spc format needs. Give --tokenizer FOLDER.",
    );
  if (named === undefined && !existsSync(join(folder, "tokenizer_config.json"))) {
    reporter.warn(
      `${folder} is not a local folder, so plain ChatML is applied, as Qwen uses it. For a model's own template, give --tokenizer FOLDER.`,
    );
    return new ChatTemplate(CHATML, { eos_token: "<|im_end|>" });
  }
  try {
    return readChatTemplate(folder, { templateArguments: model && templateArguments(model) });
  } catch (error) {
    throw new InputError(
      `${folder}: cannot read its chat template: ${errorMessage(error)}. --tokenizer takes a Hugging Face model folder.`,
    );
  }
}

/** LLaMA-Factory finds a dataset through the dataset_info.json beside it. Entries that are there already stay. */
function registerWithLlamaFactory(file: string, side: string, hasImages: boolean): void {
  const info = join(file, "..", "dataset_info.json");
  const columns = {
    messages: "conversations",
    chosen: "chosen",
    rejected: "rejected",
    ...(hasImages && { images: "images" }),
  };
  const entry = { file_name: basename(file), formatting: "sharegpt", ranking: true, columns };
  writeJson(info, { ...(existsSync(info) && readJson<object>(info)), [`spc_${side}`]: entry });
}
