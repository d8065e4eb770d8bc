// Turning completions into replies, with an eye on what they show about their server.
import type { EndpointConfig } from "../../../config/models.js";
import type { Reply, SampleRequest } from "../../model.js";
import type { Connection } from "../http/connection.js";
import type { Body } from "../requests/body.js";
import type { Dialect } from "../requests/dialect.js";
import { areCopies, type Completion, OVERFLOW, overrunOf, readReply, stoppedWhileThinking } from "./completion.js";

const OLLAMA_CONTEXT = 4096;
/** This many replies whose samples are copies, and none whose samples differ, mean that they share a seed. */
const COPIES_LIMIT = 8;

export class ReplyReader {
  #copies = 0;

  constructor(
    private readonly name: string,
    private readonly config: EndpointConfig,
    private readonly dialect: Dialect,
    private readonly warn: (message: string, topic?: string) => void,
  ) {}

  /** Undefined when the request has to be sent again in another form. */
  read(completion: Completion, request: SampleRequest, body: Body, connection: Connection): Reply | undefined {
    const { name, config, dialect } = this;
    if (stoppedWhileThinking(completion, body) && config.extraBody.stop === undefined) {
      dialect.giveUp("stop", request, "stops inside its thinking");
      return undefined;
    }
    if (request.prefix && !dialect.continuesPrefix && config.prefix === "auto") {
      const wayOut =
        config.server === "other" ? `. If its server can continue a reply, name it in models.${name}.server` : "";
      this.warn(`gets the steps so far in the user's turn, and may start over instead of continuing${wayOut}`);
    }
    if (config.server === "ollama" && (request.topK ?? request.minP ?? request.repetitionPenalty) !== undefined)
      this.warn("runs on Ollama, which takes topK, minP and repetitionPenalty only from its Modelfile. Set them there");
    const written = overrunOf(completion, request);
    if (written) {
      this.warn(
        `ignores the length limit: it wrote ${written} tokens where ${request.maxTokens} were allowed. Such replies count as cut off. Check models.${name}.server, or raise maxTokens`,
        "overrun",
      );
    }

    const context = config.contextTokens ?? (config.server === "ollama" ? OLLAMA_CONTEXT : undefined);
    const reply = readReply(completion, request, body, context);
    if (reply.samples.some((sample) => sample.status === "failed" && sample.reason === OVERFLOW)) {
      this.warn(
        `got a call that fills the ${context} tokens that its server is taken to hold, so it counts as failed. Set models.${name}.contextTokens to the real window`,
      );
    }
    for (const sample of reply.samples) if ("text" in sample) sample.text = connection.redact(sample.text);
    if (this.#mayBeOneDraw(completion, request)) reply.samples.length = 1;
    return request.prefix && completion.prompt ? { ...reply, aligned: true } : reply;
  }

  /** Until a server's samples have been seen to differ, copies count as one, and the caller asks for the rest. */
  #mayBeOneDraw(completion: Completion, request: SampleRequest): boolean {
    if (!this.dialect.traits.mayShareSeed || completion.choices.length < 2 || request.temperature === 0) return false;
    this.#copies = areCopies(completion) ? this.#copies + 1 : Number.NEGATIVE_INFINITY;
    if (this.#copies >= COPIES_LIMIT) this.dialect.giveUp("n", request, "gives all samples of a request one seed");
    return this.#copies > 0;
  }
}
