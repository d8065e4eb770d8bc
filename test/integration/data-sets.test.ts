// Sets that the real `datasets` package wrote.
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { afterAll, beforeAll, expect, onTestFinished, test } from "vitest";
import { readRecords } from "../../src/data/records.js";
import { randomInt, seededRandom } from "../../src/statistics/random.js";
import { collect } from "../../src/system/concurrency.js";
import { InputError } from "../../src/system/errors.js";
import { Workspace } from "../support/cli.js";
import { startHub } from "../support/scripted-hub.js";
import { run } from "./parts/process.js";
import { trainerPython } from "./parts/python.js";
import { OFFLINE } from "./parts/venv.js";

const space = new Workspace();
const read = (name: string) => collect(readRecords({ file: space.path(name) }, { warn: () => {} }));
const SHARD = "shards/train-00000-of-00003.parquet";

beforeAll(async () => {
  await run({
    args: [await trainerPython(), join(import.meta.dirname, "parts/write_sets.py"), space.folder],
    env: OFFLINE,
  });
});
afterAll(() => space.remove());

test.for([
  "shards",
  "shards/*.parquet",
  "saved",
  "saved/*.arrow",
  "dict/train",
  "file.arrow",
  "one.jsonl.zst",
  "checked.parquet",
])("%s reads the same as one file", async (name) => {
  const whole = await read("one.jsonl");
  expect([whole.length, whole[0]!.id]).toEqual([2500, String(2n ** 60n + 10n)]);
  expect(await read(name)).toEqual(whole);
});

test("a saved folder with two splits names them", async () => {
  expect(await space.refusal(2, "data dict")).toContain("'dict/train', 'dict/test'");
});

test("a changed byte fails its page's checksum", async () => {
  const bytes = readFileSync(space.path("checked.parquet"));
  bytes.write("9", bytes.indexOf("has 1234 pears") + 4);
  writeFileSync(space.path("changed"), bytes);
  expect(await space.refusal(2, "data changed")).toContain("checksum");
});

test.for([SHARD, "saved/data-00000-of-00003.arrow"])("damage to %s gives records or a message", async (name) => {
  const random = seededRandom(1);
  let refused = 0;
  for (let trial = 0; trial < 25; trial++) {
    const bytes = readFileSync(space.path(name));
    const at = randomInt(8, trial % 2 ? 1500 : bytes.length - 20, random);
    writeFileSync(space.path("damaged"), bytes.fill(0xff, at, at + 4));
    await read("damaged").catch((error) => {
      expect(error).toBeInstanceOf(InputError);
      refused++;
    });
  }
  expect(refused).toBeGreaterThan(0);
});

test("Python's client finds what spc put into the Hub's cache", async () => {
  const hub = await startHub("lab/pears");
  onTestFinished(() => hub.close());
  hub.push({ "data/train-00000-of-00001.parquet": readFileSync(space.path(SHARD)) });
  space.env = { HF_ENDPOINT: hub.url, HF_HUB_CACHE: space.path("cache"), HF_HUB_OFFLINE: "" };
  expect((await space.json("data hf:lab/pears")).records).toBe(834);
  const code = [
    "import huggingface_hub as hub, pyarrow.parquet as pq",
    "file = hub.hf_hub_download('lab/pears', 'data/train-00000-of-00001.parquet', repo_type='dataset')",
    "print(pq.read_table(file).num_rows, len(hub.scan_cache_dir().warnings))",
  ];
  expect(await run({ args: [await trainerPython(), "-c", code.join("\n")], env: { ...space.env, ...OFFLINE } })).toBe(
    "834 0\n",
  );
});
