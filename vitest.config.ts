import { defineConfig } from "vitest/config";

const MINUTE = 60_000;

/** The tests of one folder. A time limit only ends a test that hangs, so it lies far above what a busy machine needs. */
function suite(name: string, maxWorkers: number, limitMinutes: number) {
  const timeout = limitMinutes * MINUTE;
  return {
    test: {
      name,
      include: [`test/${name}/**/*.test.ts`],
      maxWorkers,
      testTimeout: timeout,
      hookTimeout: timeout,
      expect: { poll: { timeout: timeout / 2 } },
    },
  };
}

export default defineConfig({
  test: {
    globalSetup: "test/support/build.ts",
    projects: [
      suite("unit", 2, 10),
      suite("integration", 2, 30),
      suite("vllm", 1, 60),
      suite("ray", 1, 60),
      suite("pretrained", 1, 60),
      suite("kills", 1, 60),
    ],
  },
});
