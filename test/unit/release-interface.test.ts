// Whatever a program could use in a release is still accepted. test/support/releases/record.ts made the lists.
import { describe, expect, test } from "vitest";
import { ROOT, workspace } from "../support/cli.js";
import { listExports, listReleases, readInterface, UNKNOWN_FLAG } from "../support/releases/recording.js";

/** The config is checked before the file is opened, so this names the file only if the config is accepted. */
const CHECK_CONFIG = "data missing.jsonl --config c.json";

describe.each(listReleases())("what %s offered", (release) => {
  const { exports, commandLines, configs } = readInterface(release);

  test("every value and type is exported", () => {
    expect(listExports(ROOT)).toEqual(expect.arrayContaining(exports));
  });

  test("every command takes its flags", async () => {
    const space = workspace();
    for (const line of commandLines)
      expect
        .soft(await space.refusal(2, `${line} --${UNKNOWN_FLAG}`), line)
        .toContain(`Unknown argument: ${UNKNOWN_FLAG}.`);
  });

  test("every config key is accepted", async () => {
    const space = workspace();
    for (const config of configs) {
      space.write("c.json", config);
      expect.soft(await space.refusal(2, CHECK_CONFIG)).toContain("missing.jsonl");
    }
    space.write("c.json", { ...configs[0], unheard: 1 });
    expect(await space.refusal(2, CHECK_CONFIG)).toContain("unknown key unheard");
  });
});
