import { build } from "esbuild";
import { expect, test } from "vitest";
import { ROOT, workspace } from "../support/cli.js";

/** The packages that Node loads before a file's first line runs. */
async function packagesLoadedBy(file: string): Promise<string[]> {
  const { metafile } = await build({
    absWorkingDir: ROOT,
    entryPoints: [file],
    bundle: true,
    packages: "external",
    platform: "node",
    format: "esm",
    metafile: true,
    write: false,
  });
  const loaded = new Set([file]);
  for (const importer of loaded) {
    for (const { kind, path } of metafile.inputs[importer]?.imports ?? [])
      if (kind === "import-statement") loaded.add(path);
  }
  return [...loaded].filter((path) => !/^(?:src\/|node:|\.)/.test(path));
}

test("only the parser is loaded before a command is chosen", async () => {
  expect(await packagesLoadedBy("src/cli/main.ts")).toEqual([]);
  expect(await packagesLoadedBy("src/cli/command-line.ts")).toEqual(["yargs/yargs"]);
});

test("the library loads neither TensorFlow.js, Parquet nor the Hub's client before it uses them", async () => {
  const packages = await packagesLoadedBy("src/index.ts");
  expect(packages).toContain("zod");
  expect(packages.filter((name) => /tensorflow|hyparquet|huggingface\/hub/.test(name))).toEqual([]);
});

test("spc --help lists the commands, and each has help of its own", async () => {
  const space = workspace();
  const { code, stdout } = await space.start("--help").ended;
  const names = [...stdout.matchAll(/^ {2}spc (\w+)/gm)].map(([, name]) => name);
  expect([code, names]).toEqual([0, expect.arrayContaining(["round", "play", "eval", "export", "serve"])]);
  for (const name of names)
    expect((await space.spc(`${name} --help`)).stdout).toMatch(new RegExp(`^spc ${name}\\b.*Examples:`, "s"));
});
