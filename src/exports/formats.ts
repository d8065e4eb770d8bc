// Other trainers' row formats. All but SPC's own hold messages, and leave the end-of-turn token to that trainer's template.
import type { ChatTemplate } from "../models/chat-template.js";
import { imagesIn, type Message } from "../models/model.js";
import type { RewardRow } from "../runs/format/records.js";
import type { ColumnType } from "./parquet.js";

export interface LabelledSteps {
  problem: string;
  images?: string[] | undefined;
  steps: string[];
  labels: boolean[];
}

export type Reply = Pick<RewardRow, "messages" | "response" | "truncated" | "reward">;

/** What a format can build its rows from. Each part is read only if the format uses it. */
export interface ExportSource {
  /** One side's rows, in file order. */
  rows(): Iterable<Reply>;
  labelled(): Iterable<LabelledSteps>;
  chat(): ChatTemplate;
}

export interface ExportFormat {
  /** The columns, for a consumer that reads Parquet. */
  shape?: Record<string, ColumnType>;
  /** Made from labelled steps, so it has no sneaky side. */
  criticOnly?: true;
  rows(source: ExportSource): Iterable<object>;
}

export const MESSAGES_COLUMN: ColumnType = [{ role: "text", content: "text" }];
const SHAREGPT_ROLES = { user: "human", assistant: "gpt", system: "system" };

export const EXPORT_FORMATS = {
  spc: {
    *rows({ rows, chat }) {
      const template = chat();
      for (const row of rows()) {
        const { messages, reward } = row;
        yield {
          prompt: template.prompt(messages),
          answer: template.reply(row),
          reward,
          ...imagesField(imagesIn(messages)),
        };
      }
    },
  },
  "trl-dpo": {
    shape: { prompt: MESSAGES_COLUMN, chosen: MESSAGES_COLUMN, rejected: MESSAGES_COLUMN },
    *rows({ rows }) {
      for (const { messages, chosen, rejected } of preferencePairs(rows()))
        yield { prompt: messages, chosen: assistantTurn(chosen), rejected: assistantTurn(rejected) };
    },
  },
  "trl-kto": {
    shape: { prompt: MESSAGES_COLUMN, completion: MESSAGES_COLUMN, label: "boolean" },
    *rows({ rows }) {
      for (const { messages, response, reward } of rows())
        yield { prompt: messages, completion: assistantTurn(response), label: reward > 0 };
    },
  },
  "trl-stepwise": {
    shape: { prompt: "text", completions: ["text"], labels: ["boolean"] },
    criticOnly: true,
    *rows({ labelled }) {
      for (const { problem, images, steps, labels } of labelled())
        yield { prompt: problem, completions: steps, labels, ...imagesField(images) };
    },
  },
  "llama-factory": {
    shape: {
      conversations: [{ from: "text", value: "text" }],
      chosen: { from: "text", value: "text" },
      rejected: { from: "text", value: "text" },
    },
    *rows({ rows }) {
      for (const { messages, chosen, rejected } of preferencePairs(rows())) {
        const conversations = messages.map(({ role, content, images }) => ({
          from: SHAREGPT_ROLES[role],
          value: content,
          ...imagesField(images),
        }));
        yield { conversations, chosen: { from: "gpt", value: chosen }, rejected: { from: "gpt", value: rejected } };
      }
    },
  },
  openai: {
    *rows({ rows }) {
      for (const { messages, response, reward } of rows())
        if (reward > 0) yield { messages: [...messages, ...assistantTurn(response)] };
    },
  },
  "openai-dpo": {
    *rows({ rows }) {
      for (const { messages, chosen, rejected } of preferencePairs(rows())) {
        yield {
          input: { messages },
          preferred_output: assistantTurn(chosen),
          non_preferred_output: assistantTurn(rejected),
        };
      }
    },
  },
} satisfies Record<string, ExportFormat>;

export type FormatName = keyof typeof EXPORT_FORMATS;

/** A row keeps its images' names for `convertImages`, which puts them in the trainer's form or refuses them. */
function imagesField(images: string[] = []): { images?: string[] } {
  return images.length > 0 ? { images } : {};
}

function assistantTurn(content: string): Message[] {
  return [{ role: "assistant", content }];
}

/** Each rewarded reply with a penalised one to the same prompt. With the paper's schedule the generator has few. */
function* preferencePairs(rows: Iterable<Reply>): Generator<{ messages: Message[]; chosen: string; rejected: string }> {
  const unpaired = new Map<string, Reply[]>();
  for (const row of rows) {
    const key = JSON.stringify(row.messages);
    const others = unpaired.get(key) ?? [];
    const at = others.findIndex(({ reward, response }) => reward !== row.reward && response !== row.response);
    if (at === -1) {
      unpaired.set(key, [...others, row]);
      continue;
    }
    const other = others.splice(at, 1)[0]!;
    if (others.length === 0) unpaired.delete(key);
    const [chosen, rejected] = row.reward > other.reward ? [row, other] : [other, row];
    yield { messages: row.messages, chosen: chosen.response, rejected: rejected.response };
  }
}
