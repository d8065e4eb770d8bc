import { appendFileSync, symlinkSync } from "node:fs";
import { expect, onTestFinished, test } from "vitest";
import { buildBranches } from "../../src/dashboard/page/verifications/branches.js";
import { serveDashboard } from "../../src/dashboard/server.js";
import { type Json, type Workspace, workspace } from "../support/cli.js";
import { dataUrlOf, nameOf, png, writeBytes } from "../support/pictures.js";
import { verification } from "../support/verifications.js";

const PICTURE = png(1);

/** The folder runs/v, which has verifications and no state. */
function verified(): Workspace {
  const space = workspace();
  writeBytes(space.path(`runs/v/images/${nameOf(PICTURE)}`), PICTURE);
  space.write("runs/v/verifications/mine.jsonl", [
    verification("a", "cc", { outcome: true, images: [nameOf(PICTURE)] }),
    verification("b", "cin", { outcome: true, rubric: [{ criterion: "Uses Pythagoras", met: false }] }),
    verification("c", "c?"),
    verification("d", "cc", { outcome: false, process: false }),
  ]);
  return space;
}

async function serve(space: Workspace): Promise<(route: string) => Promise<Json>> {
  const { url, close } = await serveDashboard([space.path("runs")], 0);
  onTestFinished(close);
  return async (route) => (await fetch(`${url}/page/${route}&run=v`)).json();
}

test("a folder with only verifications is listed, filtered and searched", async () => {
  const space = verified();
  const ask = await serve(space);
  expect(await ask("runs?")).toEqual([{ name: "v", live: false, unplayed: "verifications" }]);
  expect([await ask("verifications?"), await ask("comparison?")]).toEqual([["mine"], []]);
  const records = async (query: string): Promise<string> =>
    (await ask(`solutions?file=mine&${query}`)).rows.map(({ record }: Json) => record).join("");
  const queries = [
    "",
    "result=error",
    "result=error&answer=right",
    "result=unjudged",
    "search=pythag",
    "search=critique c.",
  ];
  expect(await Promise.all(queries.map(records))).toEqual(["abcd", "bd", "b", "c", "b", "c"]);
  expect(await ask("solution?file=mine&id=2")).toMatchObject({
    record: "b",
    labels: ["correct", "incorrect", "neutral"],
  });

  appendFileSync(
    space.path("runs/v/verifications/mine.jsonl"),
    `{"id":1}\n${JSON.stringify(verification("e", "i"))}\n`,
  );
  expect(await ask("solutions?file=mine")).toMatchObject({ total: 5, note: expect.stringContaining("left out: 1") });
});

test("no name and no link leads out of the folder", async () => {
  const space = verified();
  writeBytes(space.path("private.png"), png(2));
  symlinkSync(space.path("private.png"), space.path(`runs/v/images/${nameOf(png(2))}`));
  symlinkSync(
    space.path(space.write("private.jsonl", [verification("x", "c")])),
    space.path("runs/v/verifications/linked.jsonl"),
  );
  const ask = await serve(space);
  expect(await ask(`image?name=${nameOf(PICTURE)}`)).toEqual({ url: dataUrlOf(PICTURE) });
  for (const name of [nameOf(png(2)), "../../../private.png"])
    expect(Object.keys(await ask(`image?name=${name}`))).toEqual(["missing"]);
  for (const file of ["linked", "../../../private"])
    expect((await ask(`solutions?file=${file}`)).error).toContain("has no verification");
});

test("spc ui writes a report of it, with its images", async () => {
  const space = verified();
  expect(await space.json("ui --run runs/v --out report.html")).toMatchObject({ runs: 1, games: 0 });
  for (const text of ["Uses Pythagoras", dataUrlOf(PICTURE)]) expect(space.read("report.html")).toContain(text);
});

test("chains that start alike are one tree", () => {
  const leaf = (...steps: number[]): object => ({ steps, forks: [] });
  expect(buildBranches([[1, 2, 3, 6], [1, 2, 4], [5]])).toEqual([
    { steps: [1, 2], forks: [leaf(3, 6), leaf(4)] },
    leaf(5),
  ]);
});
