// Adds a release to test/fixtures/releases:
//   npx tsx test/support/releases/record.ts COMMIT
import { mkdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { gzipSync } from "node:zlib";
import { buildRelease } from "./build.js";
import { recordInterface } from "./record-interface.js";
import { recordRuns } from "./record-runs.js";
import { FIXTURES } from "./recording.js";
import { startServers } from "./servers.js";

const revision = process.argv[2];
if (!revision) throw new Error("Usage: record.ts COMMIT");

const build = buildRelease(revision);
const folder = join(FIXTURES, build.commit);

const servers = await startServers();
const recording = await recordRuns(build, servers).finally(servers.close);
mkdirSync(folder, { recursive: true });
writeFileSync(join(folder, "runs.json.gz"), gzipSync(JSON.stringify(recording), { level: 9 }));
writeFileSync(join(folder, "interface.json"), `${JSON.stringify(await recordInterface(build), null, 1)}\n`);
