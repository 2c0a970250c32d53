import { Dynamics } from "../../dynamics/dynamics.ts";
import { withFreeCoefficients } from "../../dynamics/free-coefficients.ts";
import { Trajectory } from "../../dynamics/trajectory.ts";
import { combination, download, upload } from "../../linalg/exchange.ts";
import { HostMatrix, inverseCholeskyFactor, times } from "../../linalg/host.ts";
import { recordRowSquares, rowSquares, squaredLengths } from "../../linalg/reductions.ts";
import { SparseOperator } from "../../linalg/sparse.ts";
import type { Site } from "../../observations/observations.ts";
import { Observer } from "../../observations/observer.ts";
import { ask, question } from "../../scheduler/later.ts";
import { sum } from "../../support/arrays.ts";
import { BreakdownError } from "../../support/errors.ts";
import { ESTIMATE, type FilterContext } from "../core/context.ts";
import type { Filter } from "../core/filter.ts";
import { driftedRoot } from "../core/parameter-drift.ts";
import type { Parameters } from "../core/parameters.ts";
import type { FactoredCovariance, Gain } from "./factored-covariance.ts";
import { TOO_PRECISE } from "./white-covariance.ts";

export interface ParameterStage {
  /** Takes part in the state's analysis. Call it before that moves the mean or the root. */
  learn(gain: Gain): Promise<void>;
  /** Returns the filter of the state and the parameters together. */
  around(filter: Filter): Filter;
}

export function parameterStage(
  context: FilterContext,
  parameters: Parameters,
  { mean, root }: FactoredCovariance,
): ParameterStage {
  const { capacity } = context;
  const { scheduler, model } = context.dynamics;
  const { values, variances, drifts } = parameters;
  const dynamics = new Dynamics(scheduler, withFreeCoefficients(model, parameters.names));
  const modes = parameters.modes();
  const count = modes.columns;
  // Each column is one independent error of the parameters, below the error of the state that comes with it.
  const errors = dynamics.states("parameters", count);
  const [ofState, ofParameters] = [errors.slice(0, model.size), errors.slice(model.size, values.rows)];
  const start = dynamics.states("states");
  const trajectory = new Trajectory(dynamics, start, ESTIMATE);
  const gather = scheduler.record("copy", (pass) => {
    pass.copy(start.slice(0, model.size), mean);
    pass.copy(start.slice(model.size, values.rows), values);
  });
  const carry = scheduler.record("tangent", (pass) => trajectory.recordTangent(pass, errors, errors));
  const operator = new SparseOperator(scheduler, {
    ...capacity,
    rows: capacity.sites,
    columns: model.size,
    entries: capacity.terms,
  });
  const observe = download(scheduler, "observation", capacity.sites, count, (pass, result) =>
    operator.recordApply(pass, result, ofState),
  );
  const correctAlongRoot = upload(scheduler, "update", root.columns, count, (pass, weights) =>
    pass.multiplyAdd(ofState, root, weights),
  );
  const correctAtSites = upload(scheduler, "update", capacity.sites, count, (pass, pulls) =>
    operator.recordAddAdjoint(pass, ofState, pulls),
  );
  const shift = upload(scheduler, "update", count, 1, (pass, weights) => {
    pass.multiplyAdd(mean, ofState, weights);
    pass.multiplyAdd(values, ofParameters, weights);
  });
  const mix = combination(scheduler, ofState, ofState);
  const setRoot = upload(scheduler, "update", count, count, (pass, own) => {
    pass.multiply(ofParameters, modes, own);
    recordRowSquares(pass, variances, ofParameters);
  });
  const [read, lengths] = [
    new Observer(scheduler, capacity, model.size).reader(ofState),
    squaredLengths(scheduler, ofState),
  ];

  /** The root of the covariance of the modes' weights. */
  let weightRoot = HostMatrix.eye(count);
  return {
    async learn({ rows, innovation, solve }) {
      await operator.set(rows);
      const seen = await observe(rows.length);
      const { alongRoot, atSites, weighted } = solve(seen);
      await correctAlongRoot(alongRoot.neg());
      if (atSites) await correctAtSites(atSites.neg());
      const transform = inverseCholeskyFactor(times(weighted.transpose(), seen).add(HostMatrix.eye(count)));
      if (!transform) throw new BreakdownError(TOO_PRECISE);
      await shift(transform.mmul(transform.transpose().mmul(weighted.transpose().mmul(innovation))));
      await mix(transform);
      weightRoot = weightRoot.mmul(transform);
      await setRoot(weightRoot);
    },
    around: (filter) => ({
      ...filter,
      state: {
        matrices: { ...filter.state.matrices, parameterErrors: errors },
        save: () => ({ filter: filter.state.save(), weightRoot: weightRoot.to2DArray() }),
        restore(saved: { filter: unknown; weightRoot: number[][] }) {
          weightRoot = new HostMatrix(saved.weightRoot);
          return filter.state.restore(saved.filter);
        },
      },
      start: () => filter.start().then(() => setRoot(weightRoot)),
      async forecast(cycle) {
        if (drifts.some(Boolean)) {
          const drifted = driftedRoot(weightRoot, drifts);
          // The state's error keeps its covariance with the parameters'.
          await mix(weightRoot.transpose().mmul(drifted.inverseTranspose));
          weightRoot = drifted.root;
          await setRoot(weightRoot);
        }
        await gather.run();
        await trajectory.linearize(cycle);
        await carry.run();
        await filter.forecast(cycle);
      },
      predict: question(async (sites: readonly Site[]) => {
        const [fetch, fetchErrors] = [await ask(filter.predict, sites), await read.later(sites)];
        return async () => {
          const [own, readings] = [await fetch(), await fetchErrors()];
          // An operator's slope is not at hand here, so its sites show only the first stage's variance.
          const added = (site: number): number =>
            sites[site].operator ? 0 : sum(readings[site][0].map((error) => error ** 2));
          return { ...own, variances: own.variances.map((variance, site) => variance + added(site)) };
        };
      }),
      totalVariance: question(async () => {
        const [fetch, fetchLengths] = [await ask(filter.totalVariance), await lengths.later()];
        return async () => (await fetch()) + sum(await fetchLengths());
      }),
      varianceField() {
        const [own, added] = [filter.varianceField(), rowSquares(scheduler, ofState)];
        return async () => {
          const more = await added();
          return (await own()).map((variance, element) => variance + more[element]);
        };
      },
    }),
  };
}
