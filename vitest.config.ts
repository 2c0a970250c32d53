import { defineConfig } from "vitest/config";

const MINUTE = 60_000;

/** These open no device, or choose their own. Every other test runs on each back end. */
const ONCE = [
  "test/{cli,io,project}/*.test.ts",
  "test/backend/{device,cpu}.test.ts",
  "test/linalg/host.test.ts",
  "test/variational/quality.test.ts",
  "test/{config,scores}/*.test.ts",
];
const KERNELS = [
  "test/backend/primitives.test.ts",
  "test/stencil/!(stages).test.ts",
  "test/methods/local-kernels.test.ts",
];
const LONG_RUNS = [
  "test/experiments/{small-ocean,thesis-ring,ensemble-ring,variational-scores,low-rank-scores}.test.ts",
];

/** What these check does not depend on the precision. */
const SINGLE = ["test/backend/limits.test.ts", "test/{benchmark,driver,worlds}/*.test.ts"];

/** These spend most of a software adapter's time on compiling kernels that other tests check too. */
const SLOW_TO_COMPILE = ["test/{benchmark,worlds}/*.test.ts", "test/dynamics/trajectory.test.ts"];

function project(name, device, include, exclude = [], minutes = 10) {
  const env = {
    GYRE_TEST_DEVICE: JSON.stringify(device),
    GYRE_TEST_LONG: name.startsWith("validate") ? "yes" : "no",
    // These small cases spend their time in llvmpipe's compiler. The commands' tests and the validation leave it optimizing.
    ...(name === "test:webgpu" && { GALLIVM_PERF: "nopt" }),
    // Node parses a whole bundle of certificates at each start, and these hundreds of commands need none.
    ...(name === "test:once" && { NODE_EXTRA_CA_CERTS: "" }),
  };
  // Dawn is a native addon with its own threads, so workers are processes. Each keeps its modules from file to file.
  const workers = { pool: "forks", isolate: false };
  const limit = minutes * MINUTE;
  return { test: { name, include, exclude, env, ...workers, hookTimeout: limit, testTimeout: limit } };
}

const all = ["test/!(system)/*.test.ts"];
const webgpu = { backend: "webgpu", adapter: process.env.GYRE_TEST_ADAPTER };

export default defineConfig({
  test: {
    maxWorkers: 2,
    projects: [
      project("test:once", {}, ONCE),
      // Long runs take minutes on a software adapter, so there they are validations.
      project("test:webgpu", webgpu, all, [...ONCE, ...LONG_RUNS, ...SLOW_TO_COMPILE]),
      // The two workers fill the cores. The kernels' tests and the commands' bring their own threads.
      project("test:cpu", { backend: "cpu", threads: 1 }, all, [
        ...ONCE,
        "test/experiments/thesis-ring.test.ts",
      ]),
      project("test:cpu-f64", { precision: "f64", threads: 1 }, all, [...ONCE, ...LONG_RUNS, ...SINGLE]),
      project("system", {}, ["test/system/*.test.ts"]),
      project("swiftshader", { adapter: "swiftshader" }, KERNELS),
      project("validate:auto", {}, ["test/validation/*.validate.ts"], [], 180),
      // The suite again, with the cases that it leaves out for time.
      project("validate:cpu", { backend: "cpu" }, all, ONCE, 60),
      project("validate:cpu-f64", { precision: "f64" }, all, [...ONCE, ...LONG_RUNS], 60),
      project(
        "validate:webgpu",
        webgpu,
        [...all, "test/validation/{singular-values,published-scores}.validate.ts"],
        ONCE,
        60,
      ),
    ],
  },
});
