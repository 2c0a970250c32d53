/** Ensemble analyses as their papers write them, in float64 and one node at a time. */
import { Matrix, SingularValueDecomposition } from "ml-matrix";
import { range } from "../../src/support/arrays.ts";
import { randomValues } from "./numbers.ts";

/** Equation 4.10 of Gaspari and Cohn (1999), which reaches 0 at the radius. */
export function gaspariCohn(distance, radius) {
  const z = (2 * distance) / radius;
  if (z >= 2) return 0;
  if (z <= 1) return 1 - (5 / 3) * z ** 2 + (5 / 8) * z ** 3 + z ** 4 / 2 - z ** 5 / 4;
  return 4 - 5 * z + (5 / 3) * z ** 2 + (5 / 8) * z ** 3 - z ** 4 / 2 + z ** 5 / 12 - 2 / (3 * z);
}

/** Members by nodes, correlated along the last axis. */
export function randomEnsemble(members, nodes, seed) {
  const noise = Matrix.from1DArray(members, nodes, randomValues(members * nodes, seed));
  for (const node of range(nodes).slice(1))
    noise.setColumn(
      node,
      noise.getColumn(node).map((value, member) => value + 0.7 * noise.get(member, node - 1)),
    );
  return noise;
}

const centred = (values) => {
  const mean = values.reduce((total, value) => total + value) / values.length;
  return { mean, anomalies: values.map((value) => value - mean) };
};

/**
 * `observations` have `predict(member)`, `value` and `std`, and `weightOf(node, observation)` is the taper.
 * `perturbation(observation, member)` is standard normal, for enkf.
 */
export function referenceAnalysis(
  method,
  ensemble,
  observations,
  weightOf,
  { perturbation, priorInflation = 1 } = {},
) {
  if (method === "eakf") return serialAnalysis(ensemble, observations, weightOf);
  const members = ensemble.rows;
  const predicted = observations.map(({ predict }) => centred(ensemble.to2DArray().map(predict)));
  const result = ensemble.clone();
  for (const node of range(ensemble.columns)) {
    const near = range(observations.length).filter((index) => weightOf(node, observations[index]) > 0);
    if (near.length === 0) continue;
    const scales = near.map(
      (index) => Math.sqrt(weightOf(node, observations[index]) / (members - 1)) / observations[index].std,
    );
    const observed = new Matrix(near.map((index) => predicted[index].anomalies))
      .mulColumnVector(scales)
      .mul(priorInflation);
    const innovation = Matrix.columnVector(
      near.map((index) => observations[index].value - predicted[index].mean),
    ).mulColumnVector(scales);
    const { mean, anomalies } = centred(ensemble.getColumn(node));
    const row = Matrix.rowVector(anomalies).mul(priorInflation);
    const stacked = new Matrix([...observed.to2DArray(), ...Matrix.eye(members).to2DArray()]);
    const {
      leftSingularVectors,
      rightSingularVectors: vectors,
      diagonal,
    } = new SingularValueDecomposition(stacked);
    // (I + Y'Y)^-1 Y' is the top of the stack's pseudo-inverse.
    const gain = row
      .mmul(vectors)
      .divRowVector(diagonal)
      .mmul(leftSingularVectors.subMatrixRow(range(near.length)).transpose());
    const updates = {
      letkf: () => row.mmul(vectors).divRowVector(diagonal).mmul(vectors.transpose()),
      denkf: () => Matrix.sub(row, gain.mmul(observed).div(2)),
      enkf: () => {
        const noise = new Matrix(
          near.map((index) => centred(range(members).map((member) => perturbation(index, member))).anomalies),
        );
        return Matrix.add(row, gain.mmul(noise.div(Math.sqrt(members - 1)).sub(observed)));
      },
    };
    result.setColumn(
      node,
      updates[method]()
        .add(mean + gain.mmul(innovation).get(0, 0))
        .getRow(0),
    );
  }
  return result;
}

/** Anderson (2003): adjust the observed quantity, and regress its increments onto each node. */
function serialAnalysis(ensemble, observations, weightOf) {
  const result = ensemble.clone();
  const covariance = (left, right) =>
    left.reduce((total, value, index) => total + value * right[index], 0) / (left.length - 1);
  for (const observation of observations) {
    const { mean, anomalies } = centred(result.to2DArray().map(observation.predict));
    const prior = covariance(anomalies, anomalies);
    const posterior = 1 / (1 / prior + 1 / observation.std ** 2);
    const shift = posterior * (mean / prior + observation.value / observation.std ** 2) - mean;
    const increments = anomalies.map((anomaly) => shift + (Math.sqrt(posterior / prior) - 1) * anomaly);
    for (const node of range(result.columns)) {
      const slope =
        (weightOf(node, observation) * covariance(centred(result.getColumn(node)).anomalies, anomalies)) /
        prior;
      result.setColumn(
        node,
        result.getColumn(node).map((value, member) => value + slope * increments[member]),
      );
    }
  }
  return result;
}
