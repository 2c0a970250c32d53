/**
 * The finite-size ensemble Kalman filter (Bocquet, Raanes and Hannart, 2015), in its dual form. It is an ETKF whose
 * prior allows for the ensemble's own sampling error, which in each cycle gives the inflation that would otherwise
 * be tuned. It is written against `gyre-da/engine` alone, as a user's method would be.
 */
import { defineMethod, symmetricEigensystem, unchanged, updated } from "../engine/index.ts";

export const enkfN = defineMethod({
  name: "enkf-n",
  settings: {
    /** The number of members in the ensemble. */
    members: { type: "whole", least: 2, most: 2048 },
    /** A further factor on the spread after each analysis, for errors other than those of sampling. */
    inflation: { type: "number", least: 1, most: 100, default: 1 },
    /** Whether to mix the members by a random rotation after each analysis. */
    rotate: { type: "flag", default: false },
  },
  width: ({ members }) => members,
  create(context, { members, inflation, rotate }) {
    const ensemble = context.ensemble(members);
    const freedom = members - 1;
    const each = <Item>(make: (member: number) => Item): Item[] =>
      Array.from({ length: members }, (_, member) => make(member));
    return {
      ...ensemble,
      async analyse(observations, moment) {
        if (observations.length === 0) return unchanged();
        const { values, anomalies } = await ensemble.measure(observations, moment);
        const scaled = each((member) =>
          anomalies.map((row, site) => row[member] / observations[site].deviation),
        );
        const innovations = observations.map(
          ({ value, deviation }, site) => (value - values[site]) / deviation,
        );
        const modes = symmetricEigensystem(scaled.map((row) => scaled.map((other) => dot(row, other))));
        const squares = modes.values.map((value) => Math.max(value, 0));
        const pulls = scaled.map((row) => dot(row, innovations));
        const projections = modes.vectors.map((vector) => dot(vector, pulls));

        const variance = varianceFactor(squares, projections);
        const precisions = squares.map((square) => square + freedom / variance);
        const byMember = each((member) => modes.vectors.map((vector) => vector[member]));
        const steps = projections.map((projection, mode) => projection / precisions[mode]);
        const stretched = byMember.map((row) =>
          row.map((own, mode) => own * inflation * Math.sqrt(freedom / precisions[mode])),
        );
        await ensemble.update(
          byMember.map((row) => dot(row, steps)),
          stretched.map((row) => byMember.map((other) => dot(row, other))),
        );
        if (rotate) await ensemble.rotate(moment.cycle);
        return updated({ inflation: inflation * Math.sqrt(variance) });
      },
      report: async (run) => ({
        ...(await ensemble.report?.(run)),
        remedy: "Raise method.members, or use letkf",
      }),
    };
  },
});

/**
 * Minimizes the dual cost over the factor u on the prior's variance. `squares` are the eigenvalues of Y'Y for the
 * scaled anomalies Y, and `projections` are those of Y' times the scaled innovations on its eigenvectors.
 */
function varianceFactor(squares: readonly number[], projections: readonly number[]): number {
  const members = squares.length;
  const freedom = members - 1;
  // The hyperprior alone would shrink the ensemble. Its mode is moved towards 1 as far as the observations are
  // uninformative, so that weak ones do not deflate it cycle after cycle.
  const uninformed = squares.reduce((sum, square) => sum + freedom / (square + freedom), 0) / members;
  const correction = ((members + 1) / members / (members / freedom)) ** (uninformed / 2);
  const [pull, penalty] = [(members + 1) / members / correction, (members / freedom) * correction];
  const slope = (u: number): number =>
    penalty / u -
    pull / u ** 2 -
    projections.reduce((sum, own, mode) => sum + (own / (u * squares[mode] + freedom)) ** 2, 0);
  // The cost falls until the hyperprior's mode, and the first minimum past that is the one to take.
  let [low, high] = [pull / penalty, pull / penalty];
  while (slope(high) < 0 && high < LARGEST_FACTOR) [low, high] = [high, 1.1 * high];
  for (let halving = 0; halving < 50; halving++) {
    const middle = (low + high) / 2;
    if (slope(middle) < 0) low = middle;
    else high = middle;
  }
  return high;
}

/** Past this, the slope is only the rounding of directions that the ensemble does not span. */
const LARGEST_FACTOR = 1e8;

function dot(left: readonly number[], right: readonly number[]): number {
  let sum = 0;
  for (let index = 0; index < left.length; index++) sum += left[index] * right[index];
  return sum;
}
