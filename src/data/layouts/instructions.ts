// The sentences that trainers put around a problem to say how it is to be answered.

const ABOUT_THE_REPLY =
  /step[- ]by[- ]step|step at a time|\\boxed\s*\{+\s*(?:\w*answer\w*)?\s*\}|["'“]?####|Answer:|<\/?(?:think|answer)>|^(?:please )?(?:solve|answer) (?:the following|this) (?:\w+ ){0,2}(?:problem|question)\b|^(?:please )?(?:think|reason) (?:carefully|first)|^(?:problem|question|q):$|逐步推理|一步一步/i;
/** A sentence with any of these says something about the problem too. */
const SUBSTANCE = /[\d?？=]|\b(?:find|compute|prove|determine|evaluate|calculate|simplify|what|how many)\b/i;
const BETWEEN_SENTENCES = /(?<=[.?!。？]["”']?\s|[\n。]|^(?:Problem|Question|Q): |\$ (?=Let's|Please))/;

/** Text that is nothing but instructions stays as it is. */
export function withoutInstructions(text: string): string {
  if (!MAY_INSTRUCT.test(text)) return text;
  const sentences = text.split(BETWEEN_SENTENCES);
  const isProblem = (sentence: string): boolean =>
    sentence.trim() !== "" && (SUBSTANCE.test(sentence) || !ABOUT_THE_REPLY.test(sentence.trim()));
  const kept = sentences.slice(sentences.findIndex(isProblem), sentences.findLastIndex(isProblem) + 1);
  return kept.join("").trim() || text;
}

const MAY_INSTRUCT = /step|boxed|####|answer|solve|think|reason|problem:|question:|^q:|步/i;
