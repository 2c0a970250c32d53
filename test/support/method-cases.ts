/** A small experiment for every method and each of its forms. The generic tests run them all, so a new method adds one here. */

import { range } from "../../src/support/arrays.ts";
import { lorenz96State } from "./reference.ts";
import { SLOW_ON_WEBGPU, tagged } from "./tags.ts";

export const TWIN = {
  cycles: 7,
  burnIn: 1,
  model: { name: "lorenz96", size: 12 },
  modelError: 0.05,
  climatology: { spinUp: 2, snapshots: 8, spacing: 0.1 },
  observations: { network: "scattered", sites: 9, moving: true, missing: 0.2 },
};

const table = range(40).map((index) => ({
  cycle: index % 8,
  x: (index * 0.7) % 12,
  value: index % 5,
  std: 2,
}));

const FIELD = {
  model: { name: "decay", nx: 4, ny: 3, width: 2 },
  truthStart: "drawn",
  initialError: 1,
  errorCorrelation: { length: 0.5, power: 1 },
  observations: { ...TWIN.observations, std: 1 },
};
const WELLS = {
  ...FIELD,
  model: { ...FIELD.model, name: "random-walk" },
  observations: { network: "rays", sources: 2, receivers: 2, firstCycle: 1, std: 0.1 },
};

const MESH = {
  ...FIELD,
  model: { name: "scattered-walk", positions: range(12).map((node) => [Math.sin(node), Math.cos(3 * node)]) },
  observations: { network: "random", sites: 5, std: 0.5 },
};

const GLOBE = {
  model: { name: "global-shallow-water", nx: 12, ny: 7, diffusion: 0, dt: 3600, stepsPerCycle: 2 },
  modelError: 0,
  climatology: { spinUp: 86_400, snapshots: 8, spacing: 7200 },
  observations: { network: "soundings", stations: 5, moving: true, std: { h: 20, default: 3 } },
  initialization: { filter: "incremental" },
};

const UNKNOWN_FORCING = { estimate: { forcing: { std: 1, drift: 0.01 } } };

/** Each case is a method, and what it changes in `TWIN`. */
export const METHOD_CASES = [
  [
    { name: "subspace-ekf", rank: 4 },
    {
      observations: { network: "targeted", sites: 3, moving: true, directions: 3, std: 1, visibility: true },
    },
  ],
  [
    { name: "subspace-enkf", rank: 5, members: 3, basis: "kernel" },
    { observations: { network: "targeted", sites: 3, directions: 2 } },
  ],
  [{ name: "kalman" }, FIELD],
  [
    { name: "rrkf", rank: 5, smooth: true, samples: 2 },
    { ...FIELD, modelErrorTiming: "continuous" },
  ],
  [{ name: "fkf", samples: 2 }, WELLS],
  [
    { name: "fkf", rank: 5 },
    { ...WELLS, observations: { ...WELLS.observations, boxCox: 2 } },
  ],
  [{ name: "fkf", samples: 2 }, MESH],
  [{ name: "hikf" }, WELLS],
  [{ name: "svkf", rank: 6 }],
  [{ name: "svkf", rank: 5 }, { observations: { network: "greedy", sites: 3 } }],
  [
    { name: "svkf", rank: 6, inflation: 1.1 },
    { modelError: 0, observations: { network: "most-variable", sites: 3, every: 2 } },
  ],
  [{ name: "svkf", rank: 4 }, UNKNOWN_FORCING],
  [{ name: "lfkf", rank: 6, inflation: "adaptive" }],
  [{ name: "ekf" }, { initial: lorenz96State(12), initialError: 1, observations: { table } }],
  [{ name: "enkf", members: 6 }],
  [{ name: "denkf", members: 6, relaxation: 0.5 }],
  [{ name: "denkf", members: 14 }, { observations: { ...TWIN.observations, asynchronous: true } }],
  [{ name: "etkf", members: 6, rotate: true, inflation: "adaptive" }],
  [{ name: "eakf", members: 6, radius: 4 }],
  [{ name: "letkf", members: 6 }],
  [{ name: "letkf", members: 6, inflation: "adaptive-field" }],
  [{ name: "letkf", members: 6, radius: 4 }, UNKNOWN_FORCING],
  [{ name: "letkf", members: 6, radius: 9000 }, GLOBE],
  [{ name: "enkf-n", members: 14, rotate: true }],
  [{ name: "enks", members: 6, lag: 2 }],
  [{ name: "seek", rank: 6 }, { modelError: 0 }],
  [{ name: "ienks", members: 14, lag: 2, iterations: 3, rotate: true }, { initialization: { cutoff: 0.2 } }],
  [{ name: "4denvar", members: 6, window: 3, radius: 4 }],
  // So few particles keep their weights spread only under weak observations, and they resample in every cycle.
  [
    { name: "particle", members: 40, samples: 2, resampleBelow: 1, regularization: 0.5 },
    { observations: { ...TWIN.observations, std: 12 } },
  ],
  [{ name: "3dvar", radius: 4, qualityControl: true }, { initialization: { cutoff: 0.2 } }],
  [{ name: "3dvar", length: 0.7, backgroundStd: 1 }, MESH],
  [{ name: "4dvar", window: 2, background: "hybrid", members: 6 }, { initialization: { cutoff: 0.2 } }],
  [
    { name: "4dvar", window: 4, shift: 4, form: "saddle", outerLoops: 2 },
    {
      observations: {
        ...TWIN.observations,
        std: 1,
        variables: ["x", "size"],
        operators: { size: { reads: ["x"], value: (x) => Math.hypot(x, 1) } },
      },
    },
  ],
  [{ name: "4dvar", window: 4, shift: 2, form: "state", outerLoops: 2 }],
  [{ name: "4dvar", window: 2, constraint: "strong" }, UNKNOWN_FORCING],
  [{ name: "ecmwf-rrkf", rank: 3, vectorIterations: 2 }],
  [{ name: "oi", radius: 4, leaveOneOut: 2 }],
  [{ name: "oi", length: 1, leaveOneOut: 2 }],
  [{ name: "enoi", radius: 4, backgroundScale: 0.5 }],
  [
    { name: "cressman", passes: 2 },
    { initial: lorenz96State(12), observations: { table, thinning: 1 } },
  ],
];

/** Gives the cases, of which `npm test` tries on WebGPU only the first of each method that is named. */
export function methodCasesTrying(...names) {
  const firsts = names.map((name) => METHOD_CASES.find(([method]) => method.name === name));
  return METHOD_CASES.flatMap((row) => (firsts.includes(row) ? [row] : tagged(SLOW_ON_WEBGPU, [row])));
}
