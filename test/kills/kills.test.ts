import { test } from "vitest";
import { expectSameAfterKills } from "../support/kills.js";

test.each(["paper", "lean"])("the %s schedule gives the same bytes after 200 kills", (schedule) =>
  expectSameAfterKills(schedule, 200),
);
