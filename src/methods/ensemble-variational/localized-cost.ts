/**
 * Minimizes the cost of 4DEnVar with a localized covariance. The increment at any time of the window is the sum of that
 * time's anomalies, each weighted by a smooth field that is the same at all times (Lorenc, 2003).
 */

import type { Matrix } from "../../backend/matrix.ts";
import { gridCovariance } from "../../covariances/on-sphere.ts";
import { requireSheets } from "../../dynamics/model.ts";
import { download, upload } from "../../linalg/exchange.ts";
import { flatten, HostMatrix } from "../../linalg/host.ts";
import { recordGram, recordMean } from "../../linalg/reductions.ts";
import { SparseOperator, type SparseRow, type Term } from "../../linalg/sparse.ts";
import { modelLayout } from "../../observations/layout.ts";
import type { Site } from "../../observations/observations.ts";
import type { Recorder } from "../../scheduler/recorder.ts";
import { ifPositive } from "../../stencil/expression.ts";
import { nodesPerLevel } from "../../stencil/grid.ts";
import { range, sum } from "../../support/arrays.ts";
import type { FilterContext } from "../core/context.ts";
import type { Convergence, Minimization } from "../core/diagnostics.ts";

export interface LocalizedSettings {
  readonly radius: number;
  readonly window: number;
  readonly iterations: number;
  readonly tolerance: number;
}

/**
 * `observed` holds the anomalies at the sites over the root of N - 1, and `innovation` the observations less the mean,
 * both in units of the observations' errors.
 */
export type LocalizedSolver = (
  sites: readonly Site[],
  observed: HostMatrix,
  innovation: HostMatrix,
) => Promise<Minimization>;

/** The iterations need nothing from the host, which looks at their progress only after this many. */
const ITERATIONS_PER_WAIT = 8;

/**
 * The function returned sets `analysis` to the mean plus the increment, for a stack of states at any times. It uses the
 * conjugate gradients of Gratton and Tshimanga (2009), whose vectors have the observations' length and whose cost never
 * rises.
 */
export function localizedSolver(
  { dynamics, capacity }: FilterContext,
  { mean, anomalies, analysis }: Record<"mean" | "anomalies" | "analysis", Matrix>,
  { radius, window, iterations, tolerance }: LocalizedSettings,
): LocalizedSolver {
  const { scheduler, model } = dynamics;
  requireSheets(model, "method.radius", "Leave it out.");
  const [first] = modelLayout(model).variables;
  const [nodes, members, rows] = [nodesPerLevel(dynamics.grid), anomalies.columns, window * capacity.sites];
  const taper = gridCovariance(scheduler, {
    layout: { variables: [{ ...first, axes: first.horizontal }], size: nodes },
    correlation: { radius },
    names: { length: "method.radius" },
  });
  const toSites = new SparseOperator(scheduler, {
    rows,
    columns: nodes,
    entries: window * capacity.terms,
    longestRow: capacity.longestRow,
    longestColumn: window * (model.size / nodes) * capacity.longestColumn,
  });
  const observed = scheduler.matrix("observed vectors", rows, members);
  const [dual, residual, weighted, direction, image] = range(5).map(() =>
    scheduler.matrix("observed vectors", rows, 1),
  );
  const slope = scheduler.matrix("small matrices", 1, 1);

  /** Lends the members' weighting fields that a vector of the observations' length stands for. */
  const withFields = (pass: Recorder, vector: Matrix, use: (fields: Matrix) => void): void =>
    pass.withScratch(nodes, members, (fields) => {
      pass.withScratch(rows, members, (pulls) => {
        pass.assign(pulls, [observed, vector], (anomaly, own) => anomaly.mul(own));
        pass.clear(fields);
        toSites.recordAddAdjoint(pass, fields, pulls);
      });
      pass.withScratch(taper.controls, members, (controls) => {
        taper.root.adjoint(pass, controls, fields);
        taper.root.apply(pass, fields, controls);
      });
      use(fields);
    });
  /** Sets `weighted` to the localized covariance between the sites times the residual. */
  const recordWeighting = (pass: Recorder): void =>
    withFields(pass, residual, (fields) =>
      pass.withScratch(rows, members, (terms) => {
        toSites.recordApply(pass, terms, fields);
        pass.assign(terms, [terms, observed], (weight, anomaly) => weight.mul(anomaly).mul(members));
        recordMean(pass, weighted, terms);
      }),
    );

  const begin = upload(scheduler, "minimization", rows, 1, (pass, innovation) => {
    pass.clear(dual);
    pass.copy(residual, innovation);
    recordWeighting(pass);
    pass.copy(direction, residual);
    pass.copy(image, weighted);
    recordGram(pass, slope, weighted, residual);
  });
  // The result holds the gradient's squared length before and after the step, and the length of the step.
  const iterate = download(scheduler, "minimization", 3, 1, (pass, result) =>
    pass.withScratch(rows, 1, (curved) => {
      const [before, after, length] = range(3).map((row) => result.slice(row, 1));
      pass.copy(before, slope);
      pass.assign(curved, [image, direction], (own, other) => own.add(other));
      recordGram(pass, length, curved, image);
      pass.assign(length, [length, slope], (curvature, own) => ifPositive(curvature, own.div(curvature), 0));
      pass.assign(dual, [dual, direction, length], (own, along, size) => own.add(along.mul(size)));
      pass.assign(residual, [residual, curved, length], (own, along, size) => own.sub(along.mul(size)));
      recordWeighting(pass);
      recordGram(pass, slope, weighted, residual);
      pass.copy(after, slope);
      for (const [target, fresh] of [
        [direction, residual],
        [image, weighted],
      ])
        pass.assign(target, [target, fresh, before, after], (old, own, was, is) =>
          own.add(old.mul(ifPositive(was, is.div(was), 0))),
        );
    }),
  );
  const finish = scheduler.record("update", (pass) =>
    withFields(pass, dual, (fields) =>
      pass.withScratch(nodes, members, (terms) => {
        for (let first = 0; first < mean.rows; first += nodes) {
          pass.assign(terms, [fields, anomalies.slice(first, nodes)], (weight, anomaly) =>
            weight.mul(anomaly).mul(members / Math.sqrt(members - 1)),
          );
          recordMean(pass, analysis.slice(first, nodes), terms);
        }
        pass.assign(analysis, [analysis, mean], (change, value) => value.add(change));
      }),
    ),
  );

  const padded = (matrix: HostMatrix): HostMatrix =>
    HostMatrix.zeros(rows, matrix.columns).setSubMatrix(matrix, 0, 0);
  return async (sites, anomaliesAtSites, innovation) => {
    await toSites.set(sites.map((site) => placeOf(site, nodes)));
    await scheduler.write(observed, flatten(padded(anomaliesAtSites)));
    await begin(padded(innovation));
    const initial = innovation.norm() ** 2 / 2;
    const inner: Convergence["inner"] = [];
    let [cost, firstSlope, hasConverged] = [initial, 0, false];
    while (!hasConverged && inner.length < iterations) {
      const fetches = [];
      for (const _ of range(Math.min(ITERATIONS_PER_WAIT, iterations - inner.length)))
        fetches.push(await iterate.later());
      for (const fetch of fetches) {
        const [before, after, length] = (await fetch()).getColumn(0);
        if (inner.length === 0) firstSlope = before;
        cost -= (length * before) / 2;
        const relative = firstSlope > 0 ? Math.sqrt(Math.abs(after) / firstSlope) : 0;
        inner.push({ iteration: inner.length + 1, cost, residual: relative });
        hasConverged ||= relative <= tolerance;
      }
    }
    await finish.run();
    return {
      cost: { initial, final: cost },
      outcome: hasConverged ? "converged" : "unconverged",
      convergence: {
        outer: [
          { iteration: 0, cost: initial },
          { iteration: inner.length, cost },
        ],
        inner,
      },
      rejected: 0,
    };
  };
}

/** Returns the weights that average a field over the nodes that the site reads, of whichever variable. */
function placeOf({ readings }: Site, nodes: number): SparseRow {
  const terms = readings.flat();
  const total = sum(terms.map(([, weight]) => Math.abs(weight))) || 1;
  return terms.map(([element, weight]): Term => [element % nodes, Math.abs(weight) / total]);
}
