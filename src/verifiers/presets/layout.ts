// A solution, laid out as a preset says.
import { PLACEHOLDER, type Preset, type Variable } from "../../config/presets.js";
import type { Message, Piece, Prompt } from "../../models/model.js";
import { defused } from "../../steps/chat-tokens.js";
import { range } from "../../system/lists.js";
import type { Attempt } from "../verifier.js";

type Turns = NonNullable<Preset["turns"]>;
type Part = string | { isScored: boolean };

/** A step of an attempt, with the model's reply to the one before it. */
interface Place {
  attempt: Attempt;
  index: number;
  reply?: string | undefined;
}

export class Layout {
  constructor(
    private readonly preset: Preset,
    private readonly prompt: string,
  ) {}

  holds(variable: Variable): boolean {
    const { turns, next, text } = { text: "", ...this.preset };
    const own = JSON.stringify([turns, next, text]);
    return (own.includes("{{prompt}}") ? own + this.prompt : own).includes(`{{${variable}}}`);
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
    return { messages: [{ role: "user", content: textOf(parts) }], head: isWhole ? "text" : piecesOf(parts) };
  }

  fill(template: string, attempt: Attempt, index: number): string {
    return textOf(this.#parts(template, { attempt, index }));
  }

  #turns(turns: Turns, place: Place): Message[] {
    return turns.flatMap(Object.entries).map(([role, template]) => ({
      role: role as Message["role"],
      content: textOf(this.#parts(template, place)),
    }));
  }

  /** Values are filled in once, so braces in them stay text. So does a variable that would hold itself. */
  #parts(template: string, place: Place, within: readonly string[] = []): Part[] {
    const { attempt, index, reply = "" } = place;
    return template.split(PLACEHOLDER).flatMap((name, at): Part | Part[] => {
      if (at % 2 === 0) return name;
      const inner = [...within, name];
      switch (within.includes(name) ? undefined : (name as Variable)) {
        case "prompt":
          return this.#parts(this.prompt, place, inner);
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
          return defused(reply);
        case "cut":
        case "score":
          return { isScored: name === "score" };
        default:
          return `{{${name}}}`;
      }
    });
  }

  #step({ steps }: Attempt, index: number): string {
    return defused(this.preset.steps.trim ? steps[index]!.trim() : steps[index]!);
  }

  #steps(attempt: Attempt, count: number, within: readonly string[]): Part[] {
    const { each, between, none, unless } = this.preset.steps;
    if (count === 0) return [none];
    return range(count).flatMap((index) => {
      const isHeaded =
        unless !== undefined && this.#step(attempt, index).toLowerCase().startsWith(unless.toLowerCase());
      const template = isHeaded ? each.slice(each.indexOf("{{step}}")) : each;
      return [index === 0 ? "" : between, ...this.#parts(template, { attempt, index }, within)];
    });
  }
}

function textOf(parts: Part[]): string {
  return parts.filter((part) => typeof part === "string").join("");
}

function piecesOf(parts: Part[]): Piece[] {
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
