// Turns completions into replies, and warns of the server quirks that they reveal.
import type { EndpointConfig } from "../../../config/models.js";
import { BYTE_MARKS_CAUSE, hasByteMarks } from "../../../steps/byte-marks.js";
import type { Reply, SampleRequest } from "../../model.js";
import type { Connection } from "../http/connection.js";
import type { ChatBody } from "../requests/body.js";
import type { Dialect } from "../requests/dialect.js";
import {
  areSamplesIdentical,
  CONTEXT_OVERFLOW,
  type Completion,
  measureOverrun,
  readReply,
  stoppedWhileThinking,
} from "./completion.js";

const OLLAMA_CONTEXT = 4096;
/** After this many replies with identical samples, and none with differing ones, `n` is no longer sent. */
const MAX_IDENTICAL_REPLIES = 8;

export class ReplyReader {
  #identicalReplies = 0;
  #haveSamplesDiffered = false;

  constructor(
    private readonly name: string,
    private readonly config: EndpointConfig,
    private readonly dialect: Dialect,
    private readonly warn: (message: string, topic?: string) => void,
  ) {}

  /** Undefined when the request has to be sent again in another form. */
  read(completion: Completion, request: SampleRequest, body: ChatBody, connection: Connection): Reply | undefined {
    const { name, config, dialect } = this;
    if (stoppedWhileThinking(completion, body) && config.extraBody.stop === undefined) {
      dialect.dropParameter("stop", request, "stops inside its thinking");
      return undefined;
    }
    if (request.prefix && !dialect.continuesPrefix && config.prefix === "auto") {
      const advice =
        config.server === "other" ? `. If its server can continue a reply, name it in models.${name}.server` : "";
      this.warn(`gets the steps so far in the user's turn, and may start over instead of continuing${advice}`);
    }
    if (config.server === "ollama" && (request.topK ?? request.minP ?? request.repetitionPenalty) !== undefined)
      this.warn("runs on Ollama, which takes topK, minP and repetitionPenalty only from its Modelfile. Set them there");
    const written = measureOverrun(completion, request);
    if (written) {
      this.warn(
        `ignores the length limit: it wrote ${written} tokens where ${request.maxTokens} were allowed. Such replies count as cut off. Check models.${name}.server, or raise maxTokens`,
        "overrun",
      );
    }

    const context = config.contextTokens ?? (config.server === "ollama" ? OLLAMA_CONTEXT : undefined);
    const reply = readReply(completion, request, body, context);
    if (reply.samples.some((sample) => sample.status === "failed" && sample.reason === CONTEXT_OVERFLOW)) {
      this.warn(
        `got a call that fills the ${context} tokens that its server is assumed to hold, so it counts as failed. Set models.${name}.contextTokens to the real window`,
      );
    }
    for (const [at, sample] of reply.samples.entries()) {
      if (sample.status === "failed" || !hasByteMarks(sample.text)) continue;
      reply.samples[at] = { status: "failed", reason: `its reply ${BYTE_MARKS_CAUSE}.` };
      this.warn(`gave a reply that ${BYTE_MARKS_CAUSE}. Such calls count as failed`);
    }
    if (request.verbatim === "headerless" && !completion.prompt)
      this.warn(
        "offers only chat, so its prompt has the assistant's header, which the preset's authors leave out. Serve it with vLLM, SGLang or llama.cpp",
      );
    for (const sample of reply.samples) if ("text" in sample) sample.text = connection.redact(sample.text);
    if (this.#mayShareOneSeed(completion, request)) reply.samples.length = 1;
    return request.prefix && completion.prompt ? { ...reply, aligned: true } : reply;
  }

  /**
   * Until a server's samples have been seen to differ, identical ones count as one, and the caller asks for the rest.
   */
  #mayShareOneSeed(completion: Completion, request: SampleRequest): boolean {
    if (!this.dialect.traits.mayShareSeed || completion.choices.length < 2 || request.temperature === 0) return false;
    this.#haveSamplesDiffered ||= !areSamplesIdentical(completion);
    if (this.#haveSamplesDiffered) return false;
    if (++this.#identicalReplies >= MAX_IDENTICAL_REPLIES)
      this.dialect.dropParameter("n", request, "gives all samples of a request one seed");
    return true;
  }
}
