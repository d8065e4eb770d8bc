// A solution, laid out as a preset says.

import type { Preset, Variable } from "../../config/presets.js";
import { expandTemplate, templateVariables } from "../../config/template.js";
import type { Message, Piece, Prompt } from "../../models/model.js";
import { escapeChatTokens } from "../../steps/chat-tokens.js";
import { range } from "../../system/lists.js";
import type { Attempt } from "../verifier.js";

type Turns = NonNullable<Preset["turns"]>;
type Part = string | { isScored: boolean };

/** A step of an attempt, with the model's reply to the one before it. */
interface StepContext {
  attempt: Attempt;
  index: number;
  reply?: string | undefined;
}

export class PresetRenderer {
  constructor(
    private readonly preset: Preset,
    private readonly prompt: string,
  ) {}

  holds(variable: Variable): boolean {
    const { turns, next, text } = { text: "", ...this.preset };
    const own = templateVariables(JSON.stringify([turns, next, text]));
    return own.includes(variable) || (own.includes("prompt") && templateVariables(this.prompt).includes(variable));
  }

  /** The conversation up to a step. `replies` are the model's own, to the steps before it. */
  messages(attempt: Attempt, index: number, replies: readonly string[] = []): Message[] {
    const { turns, next } = this.preset;
    const later = next
      ? range(index).map((at) => this.#turns(next, { attempt, index: at + 1, reply: replies[at] }))
      : [];
    const messages = this.#turns(turns!, { attempt, index: next ? 0 : index });
    const asked = messages.find(({ role }) => role === "user");
    if (asked && attempt.images?.length) asked.images = attempt.images;
    return messages.concat(...later);
  }

  /** All the steps, for a head. */
  forHead(attempt: Attempt): Prompt {
    const index = attempt.steps.length - 1;
    if (!("text" in this.preset && this.preset.text)) return { messages: this.messages(attempt, index), head: "chat" };
    const parts = this.#parts(this.preset.text, { attempt, index });
    const isWhole = parts.every((part) => typeof part === "string");
    return { messages: [{ role: "user", content: joinText(parts) }], head: isWhole ? "text" : toPieces(parts) };
  }

  fill(template: string, attempt: Attempt, index: number): string {
    return joinText(this.#parts(template, { attempt, index }));
  }

  #turns(turns: Turns, step: StepContext): Message[] {
    return turns.flatMap(Object.entries).map(([role, template]) => ({
      role: role as Message["role"],
      content: joinText(this.#parts(template, step)),
    }));
  }

  /** `within` names the variables that are being expanded. One that would hold itself stays text. */
  #parts(template: string, step: StepContext, within: readonly string[] = []): Part[] {
    const { attempt, index, reply = "" } = step;
    return expandTemplate(template, (name): Part | Part[] | undefined => {
      const inner = [...within, name];
      switch (within.includes(name) ? undefined : (name as Variable)) {
        case "prompt":
          return this.#parts(this.prompt, step, inner);
        case "problem":
          return attempt.problem;
        case "steps":
          return this.#steps(attempt, index + 1, inner);
        case "prefix":
          return this.#steps(attempt, index, inner);
        case "step":
          return this.#step(attempt, index);
        case "index":
          return String(index);
        case "number":
          return String(index + 1);
        case "reply":
          return escapeChatTokens(reply);
        case "cut":
        case "score":
          return { isScored: name === "score" };
        default:
          return undefined;
      }
    }).flat();
  }

  #step({ steps }: Attempt, index: number): string {
    return escapeChatTokens(this.preset.steps.trim ? steps[index]!.trim() : steps[index]!);
  }

  #steps(attempt: Attempt, count: number, within: readonly string[]): Part[] {
    const { each, between, none, unless, unlessContains } = this.preset.steps;
    if (count === 0) return [none];
    return range(count).flatMap((index) => {
      const step = this.#step(attempt, index);
      const isHeaded =
        (unless !== undefined && step.toLowerCase().startsWith(unless.toLowerCase())) ||
        (unlessContains !== undefined && step.includes(unlessContains));
      const template = isHeaded ? each.slice(each.search(/\{\{ *step *\}\}/)) : each;
      return [index === 0 ? "" : between, ...this.#parts(template, { attempt, index }, within)];
    });
  }
}

function joinText(parts: Part[]): string {
  return parts.filter((part) => typeof part === "string").join("");
}

function toPieces(parts: Part[]): Piece[] {
  const pieces: Piece[] = [];
  let text = "";
  for (const part of [...parts, { isScored: false }]) {
    if (typeof part === "string") text += part;
    else {
      if (text !== "" || part.isScored) pieces.push({ text, ...part });
      text = "";
    }
  }
  return pieces;
}
