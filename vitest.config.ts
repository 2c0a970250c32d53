import { defineConfig } from "vitest/config";

const MINUTE = 60_000;

/** These open no device, or choose their own. Every other test runs on each back end. */
const ONCE = [
  "test/{budgets,cli,formats,io,project}/*.test.ts",
  "test/backend/{device,cpu}.test.ts",
  "test/linalg/host.test.ts",
  "test/variational/quality.test.ts",
  "test/transport/splitting.test.ts",
  "test/waves/{modes,hough}.test.ts",
  "test/{config,scores}/*.test.ts",
];
const KERNELS = [
  "test/backend/primitives.test.ts",
  "test/stencil/!(stages).test.ts",
  "test/methods/local-kernels.test.ts",
];

/** These compare the kernels for hardware with the cpu back end, so they belong to no other project. */
const HARDWARE = ["test/hardware-kernels/*.test.ts"];

const PORTABLE = ["test/portable/*.test.ts"];

/**
 * `npm test` runs these on llvmpipe. The Vulkan driver takes minutes to compile them, and its random stencils and
 * whole jobs use the same kernels.
 */
const NOT_ON_VULKAN = ["test/hardware-kernels/{chains,main-job,models,races}.test.ts"];

/** The papers' scores are statistics of chaotic runs, and the precision does not change them. */
const SCORES = ["test/experiments/*.test.ts"];

/**
 * `npm run test:quick` runs the engine on cpu in f32, the primitives on WebGPU, and the tests that start no command.
 * It leaves out the papers' scores and these files, which take long for what they add to the others.
 */
const NOT_QUICK = ["test/variational/burgers.test.ts", "test/vectors/window-vectors.test.ts"];
const QUICK_ON_WEBGPU = ["test/backend/primitives.test.ts", "test/stencil/stages.test.ts"];
const QUICK_ONCE = [
  "test/{config,io,scores}/*.test.ts",
  "test/linalg/host.test.ts",
  "test/project/{docs,exports,layers}.test.ts",
];

/** scripts/validation-pieces.js says where `npm test` skips each of these, and which piece then runs it. */
const TAGS = [
  { name: "long", description: "The test takes too long for npm test on every back end." },
  { name: "slow-on-webgpu", description: "A software adapter is slow to compile or to run its kernels." },
  { name: "any-precision", description: "What the test checks does not depend on the precision." },
  { name: "needs-adapter", description: "The test opens a WebGPU adapter of its own." },
  { name: "validation", description: "The test is in test/validation, which npm test does not read." },
];

function project(name, device, include, exclude = [], minutes = 10) {
  const env = {
    GYRE_TEST_DEVICE: JSON.stringify(device),
    // These small cases spend their time in llvmpipe's compiler. The commands' tests and the validation leave it optimizing.
    ...(/^((test|quick):webgpu|vulkan)$/.test(name) && { GALLIVM_PERF: "nopt" }),
    // Node parses a whole bundle of certificates at each start, and these hundreds of commands need none.
    ...(name.endsWith(":once") && { NODE_EXTRA_CA_CERTS: "" }),
  };
  // Dawn is a native addon with its own threads, so workers are processes. Each keeps its modules from file to file.
  const workers = { pool: "forks", isolate: false };
  const limit = minutes * MINUTE;
  const setupFiles = [
    "test/support/shaders.ts",
    ...(/^(test:|quick:|vulkan$|swiftshader$)/.test(name) ? ["test/support/skipping.ts"] : []),
  ];
  const limits = { hookTimeout: limit, testTimeout: limit };
  return { test: { name, include, exclude, env, setupFiles, tags: TAGS, ...workers, ...limits } };
}

const all = ["test/!(system|portable)/*.test.ts"];
const webgpu = {
  backend: "webgpu",
  adapter: process.env.GYRE_TEST_ADAPTER,
  kernels: process.env.GYRE_TEST_KERNELS,
};
const validations = [...all, "test/validation/*.validate.ts"];
const threads = process.env.GYRE_TEST_THREADS ? { threads: Number(process.env.GYRE_TEST_THREADS) } : {};

export default defineConfig({
  test: {
    maxWorkers: 2,
    tags: TAGS,
    projects: [
      project("test:once", {}, ONCE),
      project("test:webgpu", webgpu, all, ONCE),
      // The two workers fill the cores. The kernels' tests and the commands' bring their own threads.
      project("test:cpu", { backend: "cpu", threads: 1 }, all, [...ONCE, ...HARDWARE]),
      project("test:cpu-f64", { precision: "f64", threads: 1 }, all, [...ONCE, ...HARDWARE, ...SCORES]),
      project("quick:once", {}, QUICK_ONCE),
      project("quick:webgpu", webgpu, QUICK_ON_WEBGPU),
      project("quick:cpu", { backend: "cpu", threads: 1 }, all, [
        ...ONCE,
        ...HARDWARE,
        ...SCORES,
        ...NOT_QUICK,
      ]),
      project("system", {}, ["test/system/*.test.ts"]),
      project("swiftshader", { adapter: "swiftshader" }, KERNELS, ["test/stencil/coast.test.ts"]),
      // scripts/test-portable.js installs this project's driver.
      project(
        "vulkan",
        { adapter: "vulkan", kernels: "hardware" },
        [...KERNELS, ...HARDWARE, ...PORTABLE],
        NOT_ON_VULKAN,
      ),
      // scripts/validate.js chooses the files and tags of each piece from these.
      project("validate:auto", threads, validations, ONCE, 180),
      project("validate:cpu", { backend: "cpu", ...threads }, validations, ONCE, 180),
      project("validate:cpu-f64", { precision: "f64", ...threads }, validations, ONCE, 180),
      project("validate:webgpu", webgpu, validations, ONCE, 180),
    ],
  },
});
