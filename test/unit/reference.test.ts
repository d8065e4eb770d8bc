import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { z } from "zod";
import { describeConfigFile, type JsonSchema, listAlternatives } from "../../scripts/reference/config-keys.js";
import { buildEditorSchema } from "../../scripts/reference/editor-schema.js";
import { renderReferenceFiles } from "../../scripts/reference/files.js";
import { expandExperiment } from "../../src/config/experiment.js";
import { parseYaml, readConfigTree } from "../../src/config/load.js";
import { ROOT, workspace } from "../support/cli.js";

function read(file: string): string {
  return readFileSync(join(ROOT, file), "utf8");
}

function listUndescribedKeys(schema: JsonSchema, path: string[]): string[] {
  const own = Object.entries(schema.properties ?? {}).flatMap(([key, value]) => [
    ...(value.description?.endsWith(".") ? [] : [[...path, key].join(".")]),
    ...listUndescribedKeys(value, [...path, key]),
  ]);
  const inner = [schema.items, schema.additionalProperties, ...(listAlternatives(schema) ?? [])];
  return [...own, ...inner.flatMap((one) => (one ? listUndescribedKeys(one, [...path, "*"]) : []))];
}

test("the generated files are current", async () => {
  for (const [file, text] of Object.entries(await renderReferenceFiles()))
    expect.soft(read(file) === text, `${file} is out of date. Run: npm run docs:reference`).toBe(true);
});

test("every config key has a description", () => {
  expect(listUndescribedKeys(describeConfigFile(), [])).toEqual([]);
  expect(listUndescribedKeys(buildEditorSchema(), [])).toEqual([]);
});

describe("the JSON Schema for editors", () => {
  const validator = z.fromJSONSchema(JSON.parse(read("configs/config.schema.json")));
  const validate = (yaml: string): z.ZodError | undefined => validator.safeParse(parseYaml(yaml, "config")).error;

  async function loadOnSandbox(yaml: string): Promise<unknown> {
    return expandExperiment(
      await readConfigTree("my.yaml", async (file) =>
        file === "my.yaml" ? `extends: sandbox\n${yaml}` : readFileSync(file, "utf8"),
      ),
      "my.yaml",
    );
  }

  test.each(readdirSync(join(ROOT, "configs")).filter((name) => name.endsWith(".yaml")))("accepts %s", (name) => {
    expect(validate(read(`configs/${name}`))).toBeUndefined();
  });

  test.each([
    "problems: train.jsonl",
    "problems: [a.jsonl, b.jsonl]",
    "problems: { limit: 100 }",
    "evaluation: { files: test.jsonl }",
    "evaluation: { files: { file: test.jsonl, fields: { answer: gold } } }",
    "promotion: { files: [a.jsonl, [b.jsonl, c.jsonl], { file: d.jsonl }] }",
    "roles: { solvers: solver }",
    "grader: reward.py:compute_score",
    "game: { rewards: { function: reward.mjs:score, workers: 1 } }",
    "game:",
    "game: { rollouts: null, schedule: null }",
    'game: { rollouts: "16" }',
    "training: { clip: null, lora: { baseBits: 4 } }",
    "models: { m: { url: 'http://127.0.0.1:8000/v1', model: m, omit: top_p, command: [serve, --port, 8000] } }",
    "models: { m: { server: openai, model: m, extraBody: { stop: [a], thinking: { type: disabled } } } }",
    "verifiers: { v: { kind: error-tree, modules: format }, unused: null }",
    "experiment: { seeds: [1, 2], variants: { base: null, other: { problems: b.jsonl, game: { rollouts: 2 } } } }",
  ])("accepts what spc accepts: %s", async (yaml) => {
    await loadOnSandbox(yaml);
    expect(validate(yaml)).toBeUndefined();
  });

  test("accepts a verifier that inherits its kind", () => {
    expect(validate("extends: other.yaml\nverifiers: { mine: { samples: 5 } }")).toBeUndefined();
  });

  test.each([
    "problem: train.jsonl",
    "game: { rolouts: 4 }",
    "game: { rollouts: 0 }",
    "game: { rollouts: many }",
    "game: { schedule: fast }",
    "models: { solver: { concurency: 4 } }",
    "evaluation: { files: [{ file: a.jsonl, feilds: {} }] }",
    "verifiers: { v: { kind: rollout, samples: 3 } }",
    "experiment: { variants: { other: { game: { rolouts: 2 } } } }",
  ])("rejects what spc rejects: %s", async (yaml) => {
    await expect(loadOnSandbox(yaml)).rejects.toThrow();
    expect(validate(yaml)).toBeDefined();
  });
});

describe("spc --help", () => {
  test.each(["--help", "-h", "help"])("%s lists the 20 commands by task, and then the common options", async (line) => {
    const { code, stdout } = await workspace().spc(line);
    expect([code, stdout.match(/^ {2}spc \w+/gm)?.length]).toEqual([0, 20]);
    expect(stdout).toMatch(/^Prepare data:\n {2}spc data <files\.\.> +Show .*^Common options:\n +--config /ms);
  });

  test("a command has help of its own wherever it stands, and a mistyped one gets a suggestion", async () => {
    const space = workspace();
    expect((await space.spc("--json round --help")).stdout).toMatch(/^spc round\n.*--from.*Examples:/s);
    expect(await space.refusal(2, "ruond")).toContain("Did you mean round?");
  });
});
