// The ensemble transform Kalman filter (Bishop et al., 2001), written as a method of your own.
import { defineMethod, symmetricEigensystem, unchanged, updated } from "gyre-da/engine";

const dot = (left, right) => left.reduce((sum, value, index) => sum + value * right[index], 0);

export default defineMethod({
  name: "my-etkf",
  settings: {
    members: { type: "whole", least: 2, default: 24 },
    inflation: { type: "number", least: 1, default: 1.02 },
  },
  width: ({ members }) => members,
  create(context, { members, inflation }) {
    const ensemble = context.ensemble(members);
    return {
      ...ensemble,
      async analyse(observations, moment) {
        if (observations.length === 0) return unchanged();
        const { values, anomalies } = await ensemble.measure(observations, moment);

        // Y has a row for each member here. Both it and d are in units of the observations' errors.
        const Y = anomalies[0].map((_, member) =>
          observations.map(({ deviation }, site) => anomalies[site][member] / deviation),
        );
        const d = observations.map(({ value, deviation }, site) => (value - values[site]) / deviation);

        // This gives f(C) for the matrix C = (N - 1) I + Y Y'.
        const modes = symmetricEigensystem(Y.map((row) => Y.map((other) => dot(row, other))));
        const V = Y.map((_, member) => modes.vectors.map((vector) => vector[member]));
        const ofC = (f) => {
          const scaled = V.map((row) => row.map((own, mode) => own * f(members - 1 + modes.values[mode])));
          return scaled.map((row) => V.map((other) => dot(row, other)));
        };

        const pulls = Y.map((row) => dot(row, d));
        const weights = ofC((value) => 1 / value).map((row) => dot(row, pulls));
        const transform = ofC((value) => inflation * Math.sqrt((members - 1) / value));
        await ensemble.update(weights, transform);
        return updated({ inflation });
      },
    };
  },
});
