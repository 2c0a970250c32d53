/** What a user's method is given to make its filter. */
import type { Matrix } from "../../backend/matrix.ts";
import { combination, upload } from "../../linalg/exchange.ts";
import { HostMatrix } from "../../linalg/host.ts";
import { requireDenseSize } from "../../linalg/limits.ts";
import { RandomStream } from "../../linalg/random.ts";
import { SparseOperator } from "../../linalg/sparse.ts";
import { measure, type Site } from "../../observations/observations.ts";
import { type EnsemblePrediction, Observer } from "../../observations/observer.ts";
import { range } from "../../support/arrays.ts";
import { BreakdownError, InputError } from "../../support/errors.ts";
import { quote } from "../../support/words.ts";
import type { FilterContext } from "../core/context.ts";
import { singleEstimate } from "../core/estimate.ts";
import type { Moment } from "../core/filter.ts";
import { forecastEnsemble } from "../ensemble/cycle.ts";
import { meanPreservingRotation } from "../ensemble/rotation.ts";
import { matrixOf } from "./commands.ts";
import type { Ensemble, MethodContext } from "./contract.ts";
import { boundModelOf, countOf, engineOn } from "./facade.ts";

export function methodContextOf(context: FilterContext): MethodContext {
  const { dynamics, capacity, modelError, prior, seed } = context;
  const { scheduler, model } = dynamics;
  const { bind: _bind, ...engine } = engineOn(scheduler, seed);
  return {
    ...engine,
    ...boundModelOf(dynamics, seed),
    mostObservations: capacity.sites,
    modelError,
    prior: { mean: prior.mean, root: prior.root, whiteDeviation: prior.whiteDeviation },
    ensemble: (members) => ensembleOf(context, countOf(members, "The number of members", 2)),
    singleEstimate: (...given) =>
      singleEstimate(
        context,
        ...(given.map((own) => matrixOf(own, "Each argument of singleEstimate()", model.size, 1)) as [
          Matrix,
          Matrix,
        ]),
      ),
    observer(given) {
      const states = matrixOf(given, "The argument of observer()", model.size);
      const read = new Observer(scheduler, capacity, model.size).reader(states);
      return async (sites) =>
        (await read(sites as Site[])).map((readings, index) =>
          range(states.columns).map((column) =>
            measure(
              sites[index] as Site,
              readings.map((own) => own[column]),
            ),
          ),
        );
    },
    spreader(given) {
      const target = matrixOf(given, "The argument of spreader()", model.size);
      const operator = new SparseOperator(scheduler, {
        ...capacity,
        rows: capacity.sites,
        columns: model.size,
        entries: capacity.terms,
      });
      const add = upload(scheduler, "observation", capacity.sites, target.columns, (pass, values) =>
        operator.recordAddAdjoint(pass, target, values),
      );
      return async (sites, rows) => {
        const derived = (sites as Site[]).find((site) => site.operator);
        if (derived)
          throw new InputError(
            `This method needs direct observations, and ${quote(derived.variable)} is an operator. Use another.`,
          );
        if (sites.length === 0) return;
        await operator.set((sites as Site[]).map(({ readings }) => readings[0]));
        await add(hostMatrixOf(rows, sites.length, target.columns, "The rows given to a spreader"));
      };
    },
  };
}

function ensembleOf(context: FilterContext, members: number): Ensemble {
  requireDenseSize(members, `The ensemble has ${members} members`, "Give it fewer.");
  const { scheduler } = context.dynamics;
  const { stack: _stack, smoother: _smoother, ...ensemble } = forecastEnsemble(context, members, 0);
  const { mean, anomalies } = ensemble;
  const shift = upload(scheduler, "update", members, 1, (pass, weights) =>
    pass.multiplyAdd(mean, anomalies, weights),
  );
  const transform = combination(scheduler, anomalies, anomalies);
  const rotations = new RandomStream(context.seed, "rotation");
  return {
    ...ensemble,
    state: { matrices: { mean, anomalies } },
    async measure(observations, moment) {
      // What the driver has just predicted holds only for that ensemble and those observations, until any work is done.
      const {
        background: known,
        observations: predicted,
        changes,
        predict,
      } = (moment ?? {}) as Moment & {
        observations?: unknown;
        changes?: number;
        predict?: unknown;
      };
      const isKnown =
        known && predict === ensemble.predict && predicted === observations && changes === scheduler.changes;
      if (observations.length === 0) return { values: [], anomalies: [] };
      const { values, anomalies: departures } = isKnown
        ? (known as EnsemblePrediction)
        : await ensemble.predict(observations as unknown as Site[]);
      return { values, anomalies: departures.to2DArray() };
    },
    async update(weights, rows) {
      const given = [
        hostMatrixOf([weights], 1, members, "The weights of update()").transpose(),
        hostMatrixOf(rows, members, members, "The transform of update()"),
      ];
      await shift(given[0]);
      await transform(given[1]);
    },
    rotate(draw) {
      return transform(meanPreservingRotation(members, rotations, countOf(draw, "The draw", 0)));
    },
  } as Ensemble;
}

export function hostMatrixOf(
  given: readonly ArrayLike<number>[],
  rows: number,
  columns: number,
  role: string,
): HostMatrix {
  if (!Array.isArray(given) || given.length !== rows || given.some((row) => row?.length !== columns))
    throw new InputError(`${role} must be ${rows === 1 ? "" : `${rows} rows of `}${columns} numbers.`);
  const matrix = new HostMatrix(given.map((row) => Array.from(row, Number)));
  if (!Number.isFinite(matrix.sum()))
    throw new BreakdownError(`${role} must be finite numbers, and some are not.`);
  return matrix;
}
