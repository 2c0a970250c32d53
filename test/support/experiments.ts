import { presets, runExperiment } from "../../src/index.ts";

export function memoryCache() {
  const entries = new Map();
  return {
    entries,
    get: async (key) => entries.get(key),
    set: async (key, bytes) => void entries.set(key, bytes),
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

export async function ringScores(device, { preset, method }, seeds) {
  const scores = [];
  for (const seed of seeds) {
    scores.push(
      (await runExperiment(device, { ...presets[preset].experiment, method, seed }, { cache })).rmse.analysis,
    );
  }
  return scores;
}
