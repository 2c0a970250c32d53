// Says what `npm test` leaves out, and which piece of `npm run validate` runs it.

/** On each target, `npm test` skips the tests that have one of these tags. */
export const LEFT_OUT_TAGS = {
  cpu: ["long"],
  "cpu-f64": ["long", "any-precision"],
  webgpu: ["long", "slow-on-webgpu"],
};

const folders = (...names) => names.map((name) => `test/${name}/`);
const experiments = (...names) => names.map((name) => `test/experiments/${name}.test.ts`);
const validation = (name) => `test/validation/${name}.validate.ts`;

/**
 * `runs` gives, for each target, the files or folders that the piece covers. Of a test file the piece runs only what
 * `npm test` skips, and a file in test/validation it runs whole. The target "auto" is a GPU, or else the cpu back end.
 * `minutes` is the rough time on two slow cores with no GPU, where WebGPU is llvmpipe.
 */
export const PIECES = {
  "cpu-cases": {
    checks: "The largest models and ensembles on cpu, and the driver's tests in f64",
    minutes: 6,
    runs: {
      cpu: [...folders("backend", "models", "transport"), validation("singular-values")],
      "cpu-f64": folders(
        "archive",
        "backend",
        "benchmark",
        "driver",
        "methods",
        "models",
        "transport",
        "waves",
        "worlds",
      ),
    },
  },
  "cpu-scores": {
    checks: "The ensemble, variational and low-rank papers' scores on cpu",
    minutes: 5,
    runs: { cpu: folders("experiments") },
  },
  "thesis-ring": {
    checks: "The thesis's scores on Lorenz-96, with ten seeds",
    minutes: 4,
    runs: { auto: [validation("thesis-ring")] },
  },
  "inflation-rings": {
    checks: "The scores of enoi, and of an inflation that varies in space, on Lorenz-96",
    minutes: 3,
    runs: { auto: [validation("enoi-ring"), validation("inflation-ring")] },
  },
  "small-ocean": {
    checks: "The job of npm start from each of its sixteen starts, with svkf and lfkf",
    minutes: 10,
    runs: { auto: [validation("small-ocean")] },
  },
  "ensemble-ocean": {
    checks: "The published scores of the LETKF on Sakov and Oke's ocean",
    minutes: 6,
    runs: { auto: [validation("ensemble-ocean")] },
  },
  "layered-ocean": {
    checks:
      "The three-layer ocean with a coast, whose deepest layer must gain from observations of the surface",
    minutes: 2,
    runs: { auto: [validation("layered-ocean")] },
  },
  atmospheres: {
    checks: "The LETKF and 4D-Var on the global atmosphere and the layered one",
    minutes: 3,
    runs: { auto: [validation("atmospheres")] },
  },
  "large-ocean-svkf": {
    checks: "The thesis's ocean in full, with svkf",
    minutes: 45,
    runs: { auto: [validation("large-ocean-svkf")] },
  },
  "large-ocean-lfkf": {
    checks: "The thesis's ocean in full, with lfkf",
    minutes: 20,
    runs: { auto: [validation("large-ocean-lfkf")] },
  },
  "large-ocean-119": {
    checks: "The thesis's ocean with 119 sites",
    minutes: 12,
    runs: { auto: [validation("large-ocean-119")] },
  },
  "large-ocean-30": {
    checks: "The thesis's ocean with 30 sites, where svkf must stay finite",
    minutes: 6,
    runs: { auto: [validation("large-ocean-30")] },
  },
  "fair-ocean": {
    checks: "The ocean with the thesis's number of growing directions, with svkf and lfkf and three seeds",
    minutes: 12,
    runs: { auto: [validation("fair-ocean")] },
  },
  "scattered-points": {
    checks:
      "The fast multipole product on 20,000 points with five kernels, and runs on such points on WebGPU",
    minutes: 20,
    runs: {
      cpu: [validation("scattered-points")],
      "cpu-f64": [validation("scattered-points")],
      webgpu: [...folders("covariances"), validation("scattered-points")],
    },
  },
  "webgpu-cases": {
    checks: "The engine's tests that a software adapter is slow to compile or to run",
    minutes: 45,
    runs: {
      webgpu: [
        ...folders("analysis", "archive", "backend", "benchmark", "driver", "dynamics", "methods"),
        ...folders("models", "networks", "stencil", "transport", "variational", "vectors", "waves", "worlds"),
        validation("singular-values"),
      ],
    },
  },
  "webgpu-rings": {
    checks: "The thesis's and the ensemble papers' scores on the Lorenz models, on WebGPU",
    minutes: 25,
    runs: { webgpu: experiments("thesis-ring", "ensemble-ring") },
  },
  "webgpu-scores": {
    checks: "The variational and low-rank papers' scores on WebGPU",
    minutes: 20,
    runs: { webgpu: experiments("variational-scores", "low-rank-scores") },
  },
  "webgpu-language": {
    checks:
      "Estimated parameters, and the presets of the spectral, two-scale and barotropic models, on WebGPU",
    minutes: 10,
    runs: { webgpu: experiments("model-language") },
  },
  "webgpu-small-ocean": {
    checks: "The job of npm start on WebGPU, with svkf, lfkf, 3dvar and 4dvar",
    minutes: 15,
    runs: { webgpu: experiments("small-ocean") },
  },
  "hardware-methods": {
    checks: "Every method and model, and two cycles of npm start, on the kernels for hardware against cpu",
    minutes: 20,
    runs: { webgpu: folders("hardware-kernels") },
  },
  "hardware-kernels": {
    checks: "The whole command gyre run qg-small --backend webgpu --kernels hardware",
    minutes: 22,
    runs: { webgpu: [validation("hardware-kernels")] },
    needsBuild: true,
  },
};

/** Gives the name of the piece that covers this file on this target, if there is one. */
export const pieceThatRuns = (target, file) =>
  Object.keys(PIECES).find((name) => PIECES[name].runs[target]?.some((path) => file.startsWith(path)));
