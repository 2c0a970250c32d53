import { defineConfig } from "vitest/config";

const MINUTE = 60_000;

/** These open no device, or choose their own. Every other test runs on each back end. */
const ONCE = [
  "test/{cli,io,project}/*.test.ts",
  "test/backend/{device,cpu}.test.ts",
  "test/linalg/host.test.ts",
  "test/variational/quality.test.ts",
  "test/experiment/{config,calibration}.test.ts",
];
const KERNELS = [
  "test/backend/primitives.test.ts",
  "test/stencil/*.test.ts",
  "test/filters/local-kernels.test.ts",
];
const LONG_RUNS = [
  "test/experiment/{small-ocean,thesis-ring,ensemble-ring,variational-scores,low-rank-scores}.test.ts",
];

function project(name, device, include, exclude = [], minutes = 10) {
  const env = {
    GYRE_TEST_DEVICE: JSON.stringify(device),
    GYRE_TEST_LONG: name.startsWith("validate") ? "yes" : "no",
  };
  // Dawn is a native addon with its own threads, so each file gets a process.
  return {
    test: { name, include, exclude, env, pool: "forks", hookTimeout: MINUTE, testTimeout: minutes * MINUTE },
  };
}

const all = ["test/!(system)/*.test.ts"];
const webgpu = { backend: "webgpu", adapter: process.env.GYRE_TEST_ADAPTER };

export default defineConfig({
  test: {
    maxWorkers: 2,
    projects: [
      project("test:once", {}, ONCE),
      // Long runs take minutes on a software adapter, so there they are validations.
      project("test:webgpu", webgpu, all, [...ONCE, ...LONG_RUNS]),
      project("test:cpu", { backend: "cpu" }, all, ONCE),
      project("test:cpu-f64", { precision: "f64" }, all, [...ONCE, ...LONG_RUNS]),
      project("system", {}, ["test/system/*.test.ts"]),
      project("swiftshader", { adapter: "swiftshader" }, KERNELS),
      project("validate:auto", {}, ["test/validation/*.validate.ts"], [], 180),
      project(
        "validate:webgpu",
        webgpu,
        [
          ...LONG_RUNS,
          "test/models/*.test.ts",
          "test/validation/{singular-values,published-scores}.validate.ts",
        ],
        [],
        60,
      ),
    ],
  },
});
