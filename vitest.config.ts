import { defineConfig } from "vitest/config";

export default defineConfig({
  test: {
    globalSetup: "test/support/build.ts",
    projects: [
      {
        test: {
          name: "unit",
          maxWorkers: 2,
          include: ["test/unit/**/*.test.ts"],
          testTimeout: 180_000,
          hookTimeout: 180_000,
        },
      },
      {
        test: {
          name: "integration",
          include: ["test/integration/**/*.test.ts"],
          testTimeout: 900_000,
          hookTimeout: 1_200_000,
          maxWorkers: 2,
        },
      },
      { test: { name: "slow", include: ["test/slow/**/*.test.ts"], testTimeout: 900_000, hookTimeout: 1_200_000 } },
      { test: { name: "vllm", include: ["test/vllm/**/*.test.ts"], testTimeout: 3_600_000 } },
      {
        test: {
          name: "pretrained",
          include: ["test/pretrained/**/*.test.ts"],
          testTimeout: 3_600_000,
          hookTimeout: 3_600_000,
          fileParallelism: false,
        },
      },
      {
        test: { name: "vision", include: ["test/vision/**/*.test.ts"], testTimeout: 3_600_000, fileParallelism: false },
      },
      {
        test: {
          name: "cluster",
          include: ["test/cluster/**/*.test.ts"],
          testTimeout: 3_600_000,
          fileParallelism: false,
        },
      },
    ],
  },
});
