import { readdirSync, readFileSync, symlinkSync, truncateSync } from "node:fs";
import { describe, expect, test } from "vitest";
import { copyImagesFor, ImageStore, storeDataUrl } from "../../src/data/images/store.js";
import { problemKey } from "../../src/data/problem-key.js";
import type { DataRecord } from "../../src/data/record.js";
import { type DataSource, type ReadOptions, readRecords } from "../../src/data/records.js";
import { summarize } from "../../src/data/summary.js";
import { encodeParquet } from "../../src/exports/parquet.js";
import { openVerifier } from "../../src/index.js";
import { scripted, type Workspace, workspace, writeGame } from "../support/cli.js";
import { dataUrlOf, nameOf, png, writeBytes } from "../support/pictures.js";
import { imagesOf } from "../support/scripted-server.js";
import { sharedFile } from "../support/shared-data.js";

const [A, B] = [png(1), png(2)];
const problem = "Find x.";

function withPictures(): Workspace {
  const space = workspace();
  writeBytes(space.path("set/img/a.png"), A);
  writeBytes(space.path("set/img/b.png"), B);
  writeBytes(space.path("set/img/\u00e9.png"), B);
  writeBytes(space.path("private/c.png"), png(3));
  return space;
}

async function read(source: DataSource, options: ReadOptions = {}): Promise<DataRecord[]> {
  const records: DataRecord[] = [];
  for await (const record of readRecords(source, { warn: () => {}, ...options })) records.push(record);
  return records;
}

function sourceOf(space: Workspace, ...rows: object[]): DataSource {
  return { file: space.path(space.write("set/data.jsonl", rows)) };
}

describe("a row's images", () => {
  const user = (...content: object[]): object[] => [
    { role: "user", content: [...content, { type: "text", text: problem }] },
  ];
  test.for<[string, object, Buffer[]]>([
    ["a path", { problem, image: "img/a.png" }, [A]],
    ["Windows paths in a list", { problem, Images: [".\\img\\b.png", "img\\a.png"] }, [B, A]],
    ["a path in another Unicode form", { problem, image: "img/e\u0301.png" }, [B]],
    ["a list that Python printed", { problem, images: "['img/a.png', 'img/b.png']" }, [A, B]],
    ["paths in one cell", { problem, images: "img/a.png; img/b.png" }, [A, B]],
    ["a data URL of the wrong type", { problem, image: dataUrlOf(A).replace("png", "jpeg") }, [A]],
    ["bare base64", { problem, image: A.toString("base64") }, [A]],
    ["a struct without bytes", { problem, image: { bytes: null, path: "img/a.png" } }, [A]],
    ["numbered columns", { problem, image_10: "img/b.png", image_2: "img/a.png", image_3: null }, [A, B]],
    ["OpenAI's parts", { messages: user({ type: "image_url", image_url: { url: dataUrlOf(B) } }) }, [B]],
    ["Qwen's parts", { messages: user({ type: "image", image: "img/a.png" }) }, [A]],
    ["TRL's markers", { prompt: user({ type: "image", text: null }), images: ["img/a.png"] }, [A]],
    ["LLaVA's token", { conversations: [{ from: "human", value: `<image>\n${problem}` }], image: "img/a.png" }, [A]],
    ["an empty cell", { problem, image: "" }, []],
  ])("are read from %s", async ([, row, expected]) => {
    const [record] = await read(sourceOf(withPictures(), row));
    expect(record!.problem).toBe(problem);
    expect(record!.images ?? []).toEqual(expected.map((bytes) => nameOf(bytes)));
  });

  test("are read from Parquet bytes, which beat a path, and are stored once", async () => {
    const space = workspace();
    const rows = [A, B, A].map((bytes) => ({ problem, image: "absent.png", decoded_image: { bytes, path: "x.png" } }));
    const shape = { problem: "text", image: "text", decoded_image: { bytes: "bytes", path: "text" } } as const;
    writeBytes(space.path("d.parquet"), await encodeParquet(rows, shape));
    const store = new ImageStore(space.path("store"));
    const records = await read({ file: space.path("d.parquet") }, { store });
    expect(records.map(({ images }) => images)).toEqual([[nameOf(A)], [nameOf(B)], [nameOf(A)]]);
    expect(readdirSync(store.folder).sort()).toEqual([nameOf(A), nameOf(B)].sort());
    expect(readFileSync(store.pathFor(nameOf(B)))).toEqual(B);
    const summary = await summarize({ file: space.path("d.parquet") });
    expect(summary).toMatchObject({ withImages: 3, images: 3, duplicates: { examples: [{ row: 3, firstRow: 1 }] } });
  });

  test("keep their places among a problem's options", async () => {
    const row = { problem: "Which? A. <image> B. <image>", images: ["img/a.png", "img/b.png"] };
    expect((await read(sourceOf(withPictures(), row)))[0]!.problem).toBe("Which? A. <image 1> B. <image 2>");
  });

  test("leave the key of a problem without any as it was", () => {
    // printf 'findx.' | sha256sum
    expect(problemKey(problem, [])).toBe("ade87c858793cc3e");
  });
});

describe("an image that cannot be had", () => {
  test.for<[string, unknown, RegExp]>([
    ["a missing file", "img/z.png", /is not in .*set\/img\. .*data\.imageFolder=/],
    ["a way up", "../private/c.png", /lies outside/],
    ["a link that leads out", "img/link.png", /is a link to a place outside/],
    ["a linked folder", "linked/c.png", /is a link to a place outside/],
    ["a link under another extension", "img/link.jpg", /is a link to a place outside/],
    ["text under an image's name", "img/notes.png", /not a PNG, JPEG, GIF or WebP/],
    ["a folder", "img", /is not a file/],
    ["a large file", "img/large.png", /has 20\.1 MB, and the limit is 20 MB/],
    ["half a file", dataUrlOf(A.subarray(0, 60)), /cut short/],
    ["too many", Array(17).fill("img/a.png"), /17 images, and the limit is 16/],
    ["a number", 7, /should be a path/],
  ])("stops at %s, and the text can be read alone", async ([, image, message]) => {
    const space = withPictures();
    symlinkSync(space.path("private/c.png"), space.path("set/img/link.png"));
    symlinkSync(space.path("private"), space.path("set/linked"));
    space.write("set/img/notes.png", "my notes");
    truncateSync(space.path(space.write("set/img/large.png", "")), 20_000_001);
    const source = sourceOf(space, { problem, image });
    await expect(read(source)).rejects.toThrow(message);
    await expect(read(source)).rejects.toThrow(/row 1: .*data\.images=false/s);
    expect(await read({ ...source, images: false })).toEqual([{ id: "1", row: 1, problem, solutions: [] }]);
  });

  test("is never fetched", async () => {
    let hits = 0;
    const server = await scripted({ intercept: () => hits++ });
    await expect(read(sourceOf(workspace(), { problem, image: `${server.url}/a.png` }))).rejects.toThrow(
      /nothing is fetched/,
    );
    expect(hits).toBe(0);
  });

  test("is read once the user names its folder", async () => {
    const space = withPictures();
    const paths = ["c.png", "../private/c.png", space.path("private/c.png")];
    const source = sourceOf(space, ...paths.map((image) => ({ problem, image })));
    expect((await summarize(source)).badImages.count).toBe(3);
    const records = await read({ ...source, imageFolder: space.path("private") });
    expect(records.map(({ images }) => images)).toEqual(paths.map(() => [nameOf(png(3))]));
  });

  test("costs VisualProcessBench's sample five records, and the sixth's is found as a JPEG", async (context) => {
    const file = sharedFile(context, "visualprocessbench/sample.transcribed.jsonl");
    const jpeg = readFileSync(sharedFile(context, "visualprocessbench/images/MathVision_MINI/278.jpg"));
    const warnings: string[] = [];
    const records = await read({ file, skipBadRows: true }, { warn: (message) => warnings.push(message) });
    expect(records).toMatchObject([{ row: 3, images: [nameOf(jpeg, "jpg")] }]);
    expect(warnings.join("\n")).toMatch(/278\.png" is missing, so 278\.jpg is read/);
    expect(await summarize({ file }, { warn: () => {} })).toMatchObject({
      records: 6,
      withImages: 1,
      badImages: { count: 5 },
    });
  });
});

describe("the store", () => {
  test.for(["run/verifications/v.jsonl", "out/v.jsonl"])("lets the names in %s be read again", async (file) => {
    const space = workspace();
    const rows = [{ problem, images: [storeDataUrl(dataUrlOf(A))] }];
    space.write(file, rows);
    await expect(read({ file: space.path(file) })).rejects.toThrow(/is not in .*images/);
    copyImagesFor(space.path(file), rows);
    expect(readdirSync(space.path(`${file.split("/")[0]}/images`))).toEqual([nameOf(A)]);
    expect(await read({ file: space.path(file) })).toMatchObject([{ images: [nameOf(A)] }]);
  });

  test("takes nothing but a data URL from a request, and gives nothing but by name", () => {
    const space = withPictures();
    expect(() => storeDataUrl(space.path("private/c.png"))).toThrow(/not a data URL/);
    expect(() => storeDataUrl(dataUrlOf(Buffer.from("text")))).toThrow(/not a PNG/);
    expect(() => new ImageStore(space.path("set")).read("../private/c.png")).toThrow(/not the name of a stored image/);
  });
});

describe("a verifier of the library", () => {
  async function judge(maxImages: number | undefined): Promise<{ verdict: string; sent: Buffer[] }> {
    const [space, server] = [withPictures(), await scripted({ maxImages })];
    writeGame(space, server.url);
    const [record] = await read(sourceOf(space, { problem, images: ["img/b.png", "img/a.png"] }));
    const verifier = await openVerifier("m", { config: space.path("c.json"), run: space.path("run") });
    const [judgment] = await verifier.judge({ ...record!, steps: ["x = 3"] }).finally(verifier.close);
    return { verdict: judgment!.verdict, sent: imagesOf(server.requests[0]!) };
  }

  test("sends a record's images, with no run to keep them in", async () => {
    expect(await judge(undefined)).toEqual({ verdict: expect.stringMatching(/correct/), sent: [B, A] });
  });

  test("stops at a server that refuses images, or so many", async () => {
    await expect(judge(0)).rejects.toThrow(/not a multimodal model.*images=false/);
    await expect(judge(1)).rejects.toThrow(/refuses a request with 2 images/);
  });
});
