import { test } from "vitest";
import { expectProcessBench } from "../support/scripted-critics.js";

test.for([
  ["math", 406, 594],
  ["olympiadbench", 339, 661],
] as const)("spc eval on ProcessBench %s", ([name, sound, flawed], context) =>
  expectProcessBench(context, name, sound, flawed),
);
