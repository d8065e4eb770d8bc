import { serveRewards } from "../../rewards/service.js";
import { InputError } from "../../system/errors.js";
import { isLoopback } from "../../system/http.js";
import { command, print, untilInterrupted } from "../command.js";
import { withContext } from "../context.js";
import { integerFlag, stringFlag, WITH } from "../flags.js";

const SHORTEST_TOKEN = 16;

export const serve = command({
  usage: "serve",
  summary: "Offer a verifier over HTTP, as a reward for other RL code",
  details:
    "With a token in the environment variable SPC_TOKEN, every request must bear it. Any address but loopback needs one. docs/guides/rewards.md has the routes.",
  examples: [["spc serve --with critic-2 --port 8100", "POST solutions to /v1/verify, /v1/openrlhf or /v1/slime"]],
  flags: {
    with: { ...stringFlag(WITH), default: "best" },
    port: { ...integerFlag("0 takes any free port", 0, 65_535), default: 8100 },
    host: { ...stringFlag("The address to listen on"), default: "127.0.0.1" },
  },
  async run(flags, reporter) {
    const token = process.env.SPC_TOKEN || undefined;
    if (!isLoopback(flags.host) && (token?.length ?? 0) < SHORTEST_TOKEN) {
      throw new InputError(
        `Others could reach ${flags.host} and spend your GPU time. Put a token of at least ${SHORTEST_TOKEN} characters in SPC_TOKEN.`,
      );
    }
    return withContext(flags, reporter, { isService: true }, async (context) => {
      const service = await serveRewards(context, flags.with, { host: flags.host, port: flags.port, token });
      print({ json: { url: service.url }, text: `Serving ${flags.with} at ${service.url}/v1/verify` }, flags);
      return untilInterrupted();
    });
  },
});
