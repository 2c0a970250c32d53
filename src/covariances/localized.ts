import type { Matrix } from "../backend/matrix.ts";
import type { Dynamics } from "../dynamics/dynamics.ts";
import { requireGrid, requireSheets } from "../dynamics/model.ts";
import { recordRowSquares } from "../linalg/reductions.ts";
import { modelLayout, type Variable } from "../observations/layout.ts";
import { recordLineSteps } from "../scheduler/lines.ts";
import type { Pass } from "../scheduler/scheduler.ts";
import { nodesPerLevel } from "../stencil/grid.ts";
import { denseMap, transposeMap } from "../stencil/line-maps.ts";
import type { Covariance } from "./covariance.ts";
import { gridCovariance } from "./on-sphere.ts";

/**
 * Returns a sample's covariance multiplied, element by element, by a Gaspari-Cohn taper. The control vector
 * holds one field for each column of the sample. That field is smoothed by the taper's root, and then weights
 * its column from place to place (Lorenc, 2003). `refresh` must run whenever the columns have changed.
 */
export function localizedCovariance(
  dynamics: Dynamics,
  columns: Matrix,
  radius: number,
): Covariance & { refresh: Pass } {
  const { scheduler, model } = dynamics;
  requireGrid(dynamics.model, "A localized covariance", "Use letkf, which localizes between any nodes.");
  requireSheets(model, "A localized covariance", "Use a global one, with no radius.");
  const [nodes, count] = [nodesPerLevel(dynamics.grid), columns.columns];
  const size = count * nodes;
  const [{ horizontal }] = modelLayout(model).variables;
  const weights: Variable = {
    name: "weights",
    axes: [{ name: "column", size: count }, ...horizontal],
    horizontal,
    first: 0,
  };
  const { controls, root: taper } = gridCovariance(scheduler, {
    layout: { variables: [weights], size },
    correlation: { radius },
    names: { length: "method.radius" },
  });
  const stacked = dynamics.sheetsOf(columns).map(() => scheduler.matrix("covariances", size, 1));
  const summing = denseMap(1, count, () => 1);
  const [add, repeat] = [summing, transposeMap(summing)].map((map) => [{ map, inner: nodes }]);
  return {
    controls,
    refresh: scheduler.record("copy", (pass) => {
      for (const [index, field] of dynamics.sheetsOf(columns).entries()) pass.restack(stacked[index], field);
    }),
    root: {
      apply: (pass, target, source) =>
        pass.withScratch(size, source.columns, (smooth) =>
          pass.withScratch(size, source.columns, (terms) => {
            taper.apply(pass, smooth, source);
            for (const [index, field] of dynamics.sheetsOf(target).entries()) {
              pass.assign(terms, [smooth, stacked[index]], (weight, anomaly) => weight.mul(anomaly));
              recordLineSteps(pass, field, terms, add);
            }
          }),
        ),
      adjoint: (pass, target, source) =>
        pass.withScratch(size, source.columns, (smooth) =>
          pass.withScratch(size, source.columns, (terms) => {
            pass.clear(smooth);
            for (const [index, field] of dynamics.sheetsOf(source).entries()) {
              recordLineSteps(pass, terms, field, repeat);
              pass.assign(smooth, [smooth, terms, stacked[index]], (all, value, anomaly) =>
                all.add(value.mul(anomaly)),
              );
            }
            taper.adjoint(pass, target, smooth);
          }),
        ),
    },
    recordVariances: (pass, target) => recordRowSquares(pass, target, columns),
  };
}
