// The servers that the releases' runs were played against. A half-played run is finished against them, so a reply to a
// request that a release has sent must not change.
import { createHash } from "node:crypto";
import { type Body, type Exchange, startScripted } from "../scripted-server.js";
import { teacherReply } from "../scripted-teacher.js";
import { tokenRoutes } from "../scripted-tokens.js";
import { adapterRoutes } from "../scripted-training.js";
import { replyOf, roleOf } from "../scripted-world.js";

export interface Servers {
  /** `chat` has chat completions alone, and `exact` also has vLLM's routes for exact text. */
  urls: { chat: string; exact: string };
  /** The requests for a completion that have been answered, apart from the checks that an adapter is loaded. */
  paid: Body[];
  /** While this holds, requests for a completion get no answer. */
  isSilent(): boolean;
  close(): Promise<void>;
}

const FACT = { category: "numeric", entity: "side AB", attribute: "length", value: 6, unit: "cm" };
const LOOK = '<tool_call>{"name": "ask_questions", "arguments": {"questions": ["Which number?"]}}</tool_call>';

export async function startServers(): Promise<Servers> {
  const start = (routes: (exchange: Exchange) => unknown) => {
    const adapters = adapterRoutes();
    const intercept = (exchange: Exchange): unknown => {
      const { path, body } = exchange;
      if (path.endsWith("completions") || path === "/pooling") {
        if (servers.isSilent()) return true;
        if (!isAdapterCheck(body)) servers.paid.push(body);
      }
      if (path === "/v1/load_lora_adapter") return adapters(exchange);
      if (path === "/pooling") return scoreWithHead(exchange);
      const isNamedJudge = ["judge", "viewer", "thinker"].includes(body.model);
      return routes(exchange) || scoreStep(exchange) || (!isNamedJudge && adapters(exchange));
    };
    return startScripted({ reply, intercept, models: ["m", "judge", "viewer", "thinker"] });
  };
  const chat = await start(cutOff);
  const exact = await start(tokenRoutes({ hasFinalBlankLine: false }));
  const servers: Servers = {
    urls: { chat: chat.url, exact: exact.url },
    paid: [],
    isSilent: () => false,
    close: async () => void (await Promise.all([chat.close(), exact.close()])),
  };
  return servers;
}

/** A hash for each sample that a request asks for, so that it is recognised in a request of any size. */
export function hashSamples({ model, messages, prompt, input, seed = 0, n = 1 }: Body): string[] {
  return Array.from({ length: n }, (_, index) =>
    createHash("sha256")
      .update(JSON.stringify([model, messages ?? prompt ?? input, seed + index]))
      .digest("hex")
      .slice(0, 12),
  );
}

function isAdapterCheck({ top_logprobs, max_tokens }: Body): boolean {
  return top_logprobs === 2 && max_tokens === 16;
}

function reply(body: Body, seed: number): string {
  const published = replyAsPublishedCritic(body);
  if (published !== undefined) return published;
  const judgment = judge(body);
  if (judgment !== undefined) return seed % 4 === 0 ? "Bananas." : judgment;
  const taught = teacherReply((step) => (step.includes("BROKEN") ? "Incorrect" : "Correct"))(body);
  if (taught !== undefined) return taught;

  if (roleOf(body.messages) === "critic") {
    // A judge that is asked again finds a reminder after the question.
    const question = body.messages.findLast(({ content }) => content.includes("Last step:\n"))!;
    return seed % 8 === 0 ? "Bananas." : replyOf([question], seed);
  }
  const text = replyOf(body.messages, seed);
  const last = body.messages.at(-1)!;
  if (last.content.includes("<think>") && !last.content.includes("</think>")) return `So.\n</think>\n\n${text}`;
  if (roleOf(body.messages) === "sneaky" || last.role !== "user") return text;
  if (body.model === "thinker") return `<think>\nLet me see.\n\nWait, it is simple.\n</think>\n\n${text}`;
  // The releases cut such a solution into different steps.
  return seed % 2 === 0 ? `### Working\n\n${text}` : text;
}

/** The reply to a verifier's prompt, in which a step is wrong if it says BROKEN. */
function judge({ model, messages }: Body): string | undefined {
  const text = messages.map(({ content }) => content).join("\n");
  const steps = text.split(/\[Step \d+\]\n|<paragraph_\d+>/).slice(1);
  const firstError = steps.findIndex((step) => step.includes("BROKEN"));
  const isSound = !text.includes("BROKEN");
  const list = (labels: string[]) => `<labels>\n${labels.map((one, at) => `${at + 1}: ${one}`).join("\n")}\n</labels>`;
  const label = (right: string, wrong: string) => list(steps.map((step) => (step.includes("BROKEN") ? wrong : right)));
  const located = `<first_error>${isSound ? "none" : firstError + 1}</first_error>`;

  if (text.includes("List the facts that the image shows")) return JSON.stringify([{ ...FACT, confidence: 0.9 }]);
  if (text.includes("claims to have seen there")) return JSON.stringify([{ step: 1, claim: "AB is 6 cm.", ...FACT }]);
  if (model === "viewer") return "6";
  if (text.includes("<planning>")) {
    const verdict = `<analyze>So.</analyze><verify>${isSound ? "correct" : "incorrect"}</verify>`;
    return `<planning>Look.</planning>${text.includes("<tool>6") ? verdict : LOOK}`;
  }
  if (text.includes("Cut this solution")) {
    const paragraphs = messages[0]!.content.split("Solution:\n")[1]!.split("\n\n");
    return paragraphs.map((step) => `<step>${step}</step>`).join("");
  }
  if (text.includes("<rubric>")) return "<rubric>\n1. The value is found.\n</rubric>";
  if (text.includes("<consistent>")) return "<consistent>true</consistent>";
  if (text.includes("Rubric:")) return `${list([isSound ? "met" : "unmet"])}${located}`;
  if (text.includes("<process>"))
    return `<process>${isSound}</process>${located}<outcome>${isSound}</outcome><perfect>false</perfect>`;
  if (text.includes("<paragraph_0>")) return `\\boxed{${firstError}}`;
  if (text.includes("recovers:")) return label("follows", "error");
  if (text.includes("<checkable>")) return "<checkable>yes</checkable>";
  return steps.length > 0 ? label("correct", "incorrect") : undefined;
}

/** The presets genprm, spc and thinkprm. */
function replyAsPublishedCritic({ messages }: Body): string | undefined {
  const question = messages.findLast(({ role }) => role === "user")!.content;
  const last = messages.at(-1)!.content;
  const isSound = (text: string) => !text.includes("BROKEN");
  if (last.startsWith("<analyze>")) return last.includes("<output>") ? `{${isSound(question) ? "Yes" : "No"}}$` : "So.";
  if (last.includes("## Last Step")) return `<Answer>${isSound(last) ? "Correct" : "Incorrect"}</Answer>`;
  if (!last.includes("Let's verify step by step:")) return undefined;
  const steps = question.split(/^Step \d+: /m).slice(1);
  return steps.map((step) => `\\boxed{${isSound(step) ? "correct" : "incorrect"}}`).join("\n");
}

/** A row for each token of a list of tokens, and otherwise one for each step's tag. */
function scoreWithHead({ body, send }: Exchange): boolean {
  const input = body.input ?? body.messages.at(-1)!.content;
  const parts = Array.isArray(input)
    ? input.map((_, index) => String.fromCodePoint(...input.slice(0, index)))
    : String(input)
        .split(/<extra_0>|ки/)
        .slice(0, -1);
  const data = parts.map((part) => (part.includes("BROKEN") ? [0.25, 0.25] : [0.75, 0.75]));
  return send(200, { data: [{ data }], usage: { prompt_tokens: parts.length } });
}

function scoreStep({ body, send }: Exchange): boolean {
  if (body.max_tokens !== 1 || !body.top_logprobs) return false;
  const score = body.messages.at(-1)!.content.split("Last step:").at(-1)!.includes("BROKEN") ? 0.3 : 0.9;
  const top_logprobs = [
    { token: "+", logprob: Math.log(score) },
    { token: "-", logprob: Math.log(1 - score) },
  ];
  const logprobs = { content: [{ ...top_logprobs[0], top_logprobs }] };
  return send(200, { choices: [{ message: { content: "+" }, finish_reason: "length", logprobs }] });
}

/** One rollout in sixteen reaches the length limit, and is redrawn. */
function cutOff({ body, send, completion }: Exchange): boolean {
  if (!body.continue_final_message || body.stop) return false;
  const whole = completion();
  for (const choice of whole.choices) if ((body.seed + choice.index) % 16 === 0) choice.finish_reason = "length";
  return send(200, whole);
}
