import type { Body } from "./scripted-server.js";

/** The two teachers of the supervised start. `verdictOn` is what the reasoner thinks of a step. */
export function teacherReply(verdictOn: (step: string) => string): (body: Body) => string | undefined {
  return ({ messages }) => {
    const text = messages.at(-1)!.content;
    const wrong = text.split("\n\nWrong version:\n")[1];
    if (wrong !== undefined) return `Error type: calculation\nI change a number.\n<Answer>${wrong}</Answer>`;
    const notes = text.split("\n\nNotes:\n")[1];
    if (notes !== undefined) return `In short: ${/<Answer>\w+<\/Answer>$/.exec(notes)![0]}`;
    const step = /\nLast step:\n(.*)\n\nThink it through/s.exec(text)?.[1];
    return step === undefined ? undefined : `<think>At length.</think> <Answer>${verdictOn(step)}</Answer>`;
  };
}
