// The sentences that trainers put around a problem to say how it is to be answered.

/** How such a sentence starts. It may follow a problem that ends without a full stop. */
const OPENING =
  /(?:Let['’]?s|Let us|Please|Think|Reason|Remember|Solve (?:the following|this)|Answer (?:the following|this)|You(?:r| (?:are|must|should|need|FIRST|first))|The (?:last line|final answer|reasoning process)|(?:Put|Place|Enclose|Wrap|Box|Return|Output|Give|Provide|Present|Write|Show|Explain|End|Finish|State|And return) (?:your|the final|the answer|with|on a line|["“]Answer)|Make sure|Be sure)\b|请|让我们/
    .source;
const OPENS = new RegExp(`^(?:${OPENING})`, "i");
const ABOUT_THE_REPLY =
  /step[- ]by[- ]step|step at a time|\\boxed\s*\{+\s*(?:\w*answer\w*)?\s*\}|["'“]?####|Answer:|<\/?(?:think|answer)>|^(?:please )?(?:solve|answer) (?:the following|this) (?:\w+ ){0,2}(?:problem|question)\b|^(?:please )?(?:think|reason) (?:carefully|first)|逐步推理|一步一步/i;
const HEADING = /^(?:problem|question|q|answer|a):$/i;
/** A sentence with any of these says something about the problem too. */
const ABOUT_THE_PROBLEM = /[\d?？=]|\b(?:find|compute|prove|determine|evaluate|calculate|simplify|what|how many)\b/i;
const BETWEEN_SENTENCES = new RegExp(
  `(?<=[.?!。？]["”']?\\s|[\\n。]|^(?:Problem|Question|Q): )|(?<=\\s)(?<!(?:Please|Let['’]?s|Let us) )(?=${OPENING})`,
);
const MAY_INSTRUCT = /step|boxed|####|answer|solve|think|reason|problem:|question:|^q:|步/i;

/** Text that is nothing but instructions stays as it is. */
export function withoutInstructions(text: string): string {
  if (!MAY_INSTRUCT.test(text)) return text;
  const sentences = text.split(BETWEEN_SENTENCES);
  const isProblem = (sentence: string): boolean => sentence.trim() !== "" && !isInstruction(sentence.trim());
  const kept = sentences.slice(sentences.findIndex(isProblem), sentences.findLastIndex(isProblem) + 1);
  return kept.join("").trim() || text;
}

function isInstruction(sentence: string): boolean {
  return (
    HEADING.test(sentence) ||
    (OPENS.test(sentence) && ABOUT_THE_REPLY.test(sentence) && !ABOUT_THE_PROBLEM.test(sentence))
  );
}
