/** Small problems for one analysis, and how to judge the answer. */
import { Matrix } from "ml-matrix";
import { analyseEnsemble } from "../../src/index.ts";
import { RandomStream } from "../../src/linalg/random.ts";
import { range } from "../../src/support/arrays.ts";
import { IS_DOUBLE } from "./device.ts";
import { randomEnsemble, referenceAnalysis } from "./ensembles.ts";
import { randomValues, relativeError } from "./numbers.ts";

export const METHODS = ["letkf", "denkf", "enkf", "eakf"];
const stream = new RandomStream(1, "perturbations");
const perturbation = (observation, member) => stream.gaussian(0, observation, member);

/** An oblong grid, with observations on its nodes. */
export function problem({
  members = 9,
  height = 11,
  width = 17,
  count = 40,
  std = 0.5,
  columns = width,
} = {}) {
  const ensemble = randomEnsemble(members, height * width, members);
  const noise = randomValues(4 * count, 3);
  const observations = range(count).map((index) => {
    const [y, x] = [height, columns].map((size, axis) =>
      Math.floor((size * (noise[4 * index + axis] + 1)) / 2),
    );
    return { y, x, value: noise[4 * index + 2], std: std * (1.5 + noise[4 * index + 3]) };
  });
  const distance = (node, { y, x }, wraps = false) => {
    const across = Math.abs((node % width) - x);
    return Math.hypot(wraps ? Math.min(across, width - across) : across, Math.floor(node / width) - y);
  };
  const reference = (method, weightOf, options) =>
    referenceAnalysis(
      method,
      ensemble,
      observations.map((own) => ({ ...own, predict: (member) => member[own.y * width + own.x] })),
      weightOf,
      { perturbation, ...options },
    );
  return { ensemble, observations, distance, reference, shape: [members, height, width] };
}

export async function analyse({ device }, { ensemble, observations, shape }, settings, job) {
  const values = Float64Array.from(ensemble.to1DArray());
  const result = await analyseEnsemble(
    device,
    { ensemble: { shape, values }, observations, ...settings },
    job,
  );
  return Object.assign(Matrix.from1DArray(ensemble.rows, ensemble.columns, result.ensemble.values), {
    report: result,
  });
}

export const incrementError = (actual, expected, { ensemble }) =>
  relativeError(Matrix.sub(actual, ensemble), Matrix.sub(expected, ensemble));

/** The references lose digits of their own, so float64 is held to less than its rounding. */
export const CLOSE = IS_DOUBLE ? 1e-11 : 1e-5;
