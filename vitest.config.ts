import { defineConfig } from "vitest/config";

const MINUTE = 60_000;

// Dawn is a native addon with its own threads, so each file gets a process.
const shared = { pool: "forks", hookTimeout: MINUTE } as const;

export default defineConfig({
  test: {
    maxWorkers: 2,
    projects: [
      { test: { ...shared, name: "test", include: ["test/**/*.test.ts"], testTimeout: 10 * MINUTE } },
      {
        test: { ...shared, name: "validate", include: ["test/**/*.validate.ts"], testTimeout: 180 * MINUTE },
      },
    ],
  },
});
