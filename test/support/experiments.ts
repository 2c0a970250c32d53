import { presets, runExperiment } from "../../src/index.ts";
import { range } from "../../src/support/arrays.ts";

export const seeds = (count) => range(count).map((index) => index + 1);

export function memoryCache() {
  const entries = new Map();
  return {
    entries,
    get: async (key) => entries.get(key),
    set: async (key, bytes) => void entries.set(key, bytes),
  };
}

/**
 * Two caches for comparing devices, whose own spin-ups chaos would take apart. The second ignores the keys, and hands
 * out in order what a run stored in the first.
 */
export function sharedSpinUps() {
  const entries = [];
  const set = async (_, bytes) => void entries.push(bytes);
  return {
    entries,
    recording: { get: async () => undefined, set },
    replaying: { get: async () => entries.shift(), set },
  };
}

/** The lower ends are near the optimal filter's error, which no method can beat. */
export const RING_TARGETS = [
  {
    preset: "ahanin2008-l96",
    method: { name: "svkf", rank: 75 },
    range: presets["ahanin2008-l96"].expectedRmse,
  },
  { preset: "ahanin2008-l96", method: { name: "lfkf", rank: 75 }, range: [0.07, 0.115] },
  // It diverges: ten times the observation error or more.
  { preset: "ahanin2008-l96", method: { name: "etkf", members: 51 }, range: [1, 6] },
  {
    preset: "ahanin2008-l96-perfect",
    method: { name: "svkf", rank: 75 },
    range: presets["ahanin2008-l96-perfect"].expectedRmse,
  },
];

const cache = memoryCache();

export async function scoresOf(device, { preset, method, stepsPerCycle }, chosenSeeds) {
  const { experiment } = presets[preset];
  const model = { ...experiment.model, ...(stepsPerCycle && { stepsPerCycle }) };
  const scores = [];
  for (const seed of chosenSeeds) {
    scores.push(
      (await runExperiment(device, { ...experiment, model, method, seed }, { cache })).rmse.analysis,
    );
  }
  return scores;
}

/** The analysis RMSE that DAPPER records for its reproductions of these papers' experiments. */
export const PUBLISHED_SCORES = [
  ["sakov2008-l96", { name: "enkf", members: 40, inflation: 1.06 }, 0.22],
  ["sakov2008-l96", { name: "denkf", members: 40, inflation: 1.01 }, 0.18],
  ["sakov2008-l96", presets["sakov2008-l96"].experiment.method, 0.18],
  ["sakov2008-l96", { name: "eakf", members: 28, inflation: 1.02, rotate: true }, 0.18],
  ["sakov2008-l96", { name: "letkf", members: 7, inflation: 1.04, rotate: true, radius: 14.6 }, 0.22],
  ["sakov2008-l96", { name: "enkf-n", members: 24, rotate: true }, 0.21],
  // The covariance grows tenfold in a time unit, which is 20 cycles.
  ["sakov2008-l96", { name: "ekf", inflation: 10 ** (1 / 40) }, 0.24],
  ["sakov2012-l63", presets["sakov2012-l63"].experiment.method, 0.6],
  ["sakov2012-l63", { name: "enkf", members: 100, inflation: 1.01 }, 0.56],
  ["sakov2012-l63", { name: "enkf-n", members: 3 }, 0.6],
  ["sakov2012-l63", { name: "enkf-n", members: 10, rotate: true }, 0.54],
];

/** The same for the iterative and particle filters. A fourth entry is the number of time steps between observations. */
export const NONLINEAR_SCORES = [
  ["sakov2012-l63", { name: "ienks", members: 10, inflation: 1.02, rotate: true }, 0.31],
  ["sakov2012-l63", { name: "particle", members: 100 }, 0.38],
  ["sakov2012-l63", { name: "particle", members: 800 }, 0.28],
  ["sakov2008-l96", { name: "ienks", members: 25, inflation: 1.2, rotate: true }, 0.46, 12],
  ["sakov2008-l96", { name: "ienks", members: 20, lag: 4 }, 0.31, 4],
];
