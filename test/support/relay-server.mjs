// A server for spc to start and stop: relay-server.mjs PORT UPSTREAM EVENTS CHECKPOINT. It notes both in EVENTS.
import { appendFileSync } from "node:fs";
import { createServer, request } from "node:http";

const [port, upstream, events, checkpoint] = process.argv.slice(2);
appendFileSync(events, `up ${checkpoint}\n`);
process.on("SIGTERM", () => {
  appendFileSync(events, "down\n");
  process.exit(0);
});
createServer((incoming, outgoing) => {
  const { method, headers } = incoming;
  incoming.pipe(
    request(new URL(incoming.url, upstream), { method, headers }, (reply) =>
      reply.pipe(outgoing.writeHead(reply.statusCode, reply.headers)),
    ),
  );
}).listen(Number(port), "127.0.0.1");
