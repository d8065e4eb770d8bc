// A scripted server for spc to launch: tsx scripted-replica.ts HOST PORT CHECKPOINT. Its critiques name its weights.
// REPLICA_DELAY_MS slows each reply, and with REPLICA_HANGS it gives none.
import { setTimeout as sleep } from "node:timers/promises";
import { type Exchange, startScripted } from "./scripted-server.js";

const [, port, checkpoint] = process.argv.slice(2);

async function intercept({ path, send, completion }: Exchange): Promise<boolean> {
  if (path !== "/v1/chat/completions") return false;
  if (process.env.REPLICA_HANGS) return true;
  await sleep(Number(process.env.REPLICA_DELAY_MS ?? 0));
  const reply = completion();
  for (const { message } of reply.choices)
    message.content = message.content!.replace(/(?=<Answer>(?:Inc|C)orrect)/, `[weights ${checkpoint}] `);
  return send(200, reply);
}

await startScripted({ port: Number(port), intercept, forgetful: true });
