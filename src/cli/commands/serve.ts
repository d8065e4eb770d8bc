import { serveRewards } from "../../rewards/service.js";
import { InputError } from "../../system/errors.js";
import { isLoopback } from "../../system/http.js";
import { command, print, untilInterrupted } from "../command.js";
import { withContext } from "../context.js";
import { integerFlag, stringFlag, WITH } from "../flags.js";

const SHORTEST_TOKEN = 16;

export const serve = command({
  usage: "serve",
  summary: "Serve a verifier over HTTP, as a reward for other RL code.",
  details:
    "If the environment variable SPC_TOKEN is set, every request must carry it as a bearer token. Any address other than loopback requires a token. The routes are listed in docs/reference/evaluation.md.",
  examples: [
    [
      "spc serve --with critic-2 --port 8100",
      "Score the solutions that are posted to /v1/verify, /v1/openrlhf or /v1/slime.",
    ],
  ],
  flags: {
    with: { ...stringFlag(WITH), default: "best" },
    port: { ...integerFlag("Listen on this port. With 0, any free port is used.", 0, 65_535), default: 8100 },
    host: { ...stringFlag("Listen on this address."), default: "127.0.0.1" },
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
