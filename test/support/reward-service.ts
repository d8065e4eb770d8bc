// spc serve before a scripted critic, which rejects a step with BROKEN in it and has no verdict on one with MUTE.
import { vi } from "vitest";
import { type Outcome, Workspace } from "./cli.js";
import { stepOf } from "./scripted-critics.js";
import { type Body, type Exchange, type ScriptedServer, startScripted } from "./scripted-server.js";
import { WAIT } from "./wait.js";

export const TOKEN = "s3cret+token/of=some-length";

export interface RewardService {
  /** Without a route or the token. */
  url: string;
  judge: ScriptedServer;
  space: Workspace;
  output: Outcome;
  stop(): Promise<void>;
}

function reply(body: Body): string {
  const step = stepOf(body);
  return step.includes("MUTE") ? "Bananas." : `<Answer>${step.includes("BROKEN") ? "Incorrect" : "Correct"}</Answer>`;
}

/** The call for a step with LONG in it fails. */
function intercept({ path, body, send }: Exchange): boolean {
  const isLong = path.includes("chat") && stepOf(body).includes("LONG");
  return isLong && send(400, { error: { message: "This model's maximum context length is 9 tokens." } });
}

export async function startRewardService(): Promise<RewardService> {
  const [space, judge] = [new Workspace(), await startScripted({ reply, intercept })];
  space.env = { SPC_TOKEN: TOKEN };
  space.write("c.json", { models: { m: { url: judge.url, model: "m", retries: 0, outageSeconds: 0 } } });
  const { child, seen, ended } = space.start("serve --config c.json --with m --port 0");
  const url = await vi.waitFor(() => /http:\/\/[\d.:]+/.exec(seen.stdout)![0], WAIT);
  const stop = async (): Promise<void> => {
    child.kill();
    await Promise.all([ended, judge.close()]);
    space.remove();
  };
  return { url, judge, space, output: seen, stop };
}
