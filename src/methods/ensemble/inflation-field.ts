/**
 * Adaptive inflation that varies in space (Miyoshi, 2011). Each element of the state has its own factor, which is
 * filtered as `AdaptiveInflation` filters a single one, with every observation weighted by the taper.
 */

import type { Matrix } from "../../backend/matrix.ts";
import { HostMatrix, tabulate } from "../../linalg/host.ts";
import type { Capacity, Observation, Site } from "../../observations/observations.ts";
import { Observer } from "../../observations/observer.ts";
import type { Recorder } from "../../scheduler/recorder.ts";
import type { Scheduler } from "../../scheduler/scheduler.ts";
import { type Expression, ifPositive } from "../../stencil/expression.ts";
import { sum } from "../../support/arrays.ts";
import { LARGEST_FACTOR } from "../core/inflation.ts";
import { type Localization, type LocalMathematics, type LocalTargets, localUpdate } from "./local-update.ts";
import type { ScaledProblem } from "./scheme.ts";

export interface InflationField {
  /** The factor of each element of the state. It is all that one cycle hands to the next. */
  readonly factors: Matrix;
  /**
   * Updates the factors from these observations, and inflates the anomalies by them. It returns the factor that was
   * applied at each observation, by which its row of `problem.observed` must then be multiplied.
   */
  inflate(observations: readonly Observation[], problem: ScaledProblem): Promise<number[]>;
}

export interface FieldOptions extends Omit<Localization, "mostObservations"> {
  readonly capacity: Capacity;
  readonly drift: number;
  /** Returns the first factor of each element. */
  start(): ArrayLike<number>;
}

/** The number of columns in the rows that collect the sums. */
export const SUM_COLUMNS = 3;

/**
 * Adds up terms of the observations with the taper's weights w, at every site. The serial scheme does that for a row
 * x = (1, 0, 0) if each observation has y = (1, 0, 0), d = 1 and e = (0, v, s): the mean gains the sum of w, and x
 * becomes (1, the sum of w v, the sum of w s). Here v is the forecast's variance and s is the squared innovation less
 * 1, both in units of the observation's error.
 */
export const TAPERED_SUMS: LocalMathematics = {
  local: "serial",
  tabulate: ({ observed, innovation }) => [
    tabulate(observed.rows, SUM_COLUMNS, (_, column) => Number(column === 0)),
    HostMatrix.ones(observed.rows, 1),
    HostMatrix.zeros(observed.rows, 1),
    HostMatrix.columnVector(observed.clone().mul(observed).sum("row")),
    HostMatrix.columnVector(innovation.getColumn(0).map((own) => (observed.columns - 1) * own ** 2 - 1)),
  ],
};

/** `anomalies` must hold one state's rows, without the past states of a smoother. */
export function inflationField(
  scheduler: Scheduler,
  anomalies: Matrix,
  { capacity, drift, start, ...localization }: FieldOptions,
): InflationField {
  const { rows } = anomalies;
  const { factors, applied, targets, estimate } = factorEstimate(
    scheduler,
    rows,
    start,
    drift,
    (pass, applied) => pass.assign(anomalies, [anomalies, applied], (anomaly, factor) => anomaly.mul(factor)),
  );
  // Tiling takes time in proportion to the state's size, so a job too large for the device is refused first.
  scheduler.check();
  const addUp = localUpdate(scheduler, TAPERED_SUMS, targets, {
    ...localization,
    mostObservations: capacity.sites,
  });
  const read = new Observer(scheduler, capacity, rows).reader(applied);

  return {
    factors,
    async inflate(observations, problem) {
      await estimate(() => addUp(observations, problem));
      const averages = observations.map((site) =>
        averageOver(site, (element) => localization.sites.siteOf[element] >= 0),
      );
      const values = await read(averages);
      return values.map((readings) => Math.max(1, sum(readings.map(([share]) => share))));
    },
  };
}

interface FactorEstimate {
  readonly factors: Matrix;
  /** The factors by which the anomalies are to be multiplied this time. */
  readonly applied: Matrix;
  /** What the local analyses that add up `TAPERED_SUMS` work on. */
  readonly targets: LocalTargets;
  /** Updates both kinds of factor. `addUp` runs those analyses. */
  estimate(addUp: () => Promise<void>): Promise<void>;
}

/** `recordUse` may add steps that use the applied factors to the same pass. */
export function factorEstimate(
  scheduler: Scheduler,
  rows: number,
  start: () => ArrayLike<number>,
  drift: number,
  recordUse?: (pass: Recorder, applied: Matrix) => void,
): FactorEstimate {
  const factors = scheduler.matrix("inflation", rows, 1, start);
  const [weights, applied] = [0, 1].map(() => scheduler.matrix("inflation", rows, 1));
  const sums = scheduler.matrix("inflation", rows, SUM_COLUMNS);
  const firstRow = scheduler.matrix("small matrices", 1, SUM_COLUMNS, () => [1, 0, 0]);
  const reset = scheduler.record("inflation", (pass) => pass.copy(sums, firstRow));
  const update = scheduler.record("inflation", (pass) => {
    recordEstimate(pass, factors, weights, sums, drift);
    // Where the observations in reach weigh less than one in all, the analysis takes little spread away. The whole
    // factor would then pile up from cycle to cycle, so its excess over 1 fades with that weight.
    pass.assign(applied, [factors, weights], (factor, weight) => factor.sub(1).mul(weight.min(1)).add(1));
    recordUse?.(pass, applied);
  });
  return {
    factors,
    applied,
    // The marks of reach are not needed, so they go to an array that is overwritten next.
    targets: { anomalies: sums, increment: weights, reach: applied },
    async estimate(addUp) {
      await reset.run();
      await addUp();
      await update.run();
    },
  };
}

function recordEstimate(pass: Recorder, factors: Matrix, weights: Matrix, sums: Matrix, drift: number): void {
  const { rows } = factors;
  pass.withScratch(SUM_COLUMNS * rows, 1, (stacked) => {
    pass.restack(stacked, sums);
    const inputs = [factors, weights, stacked.slice(rows, rows), stacked.slice(2 * rows, rows)];
    pass.assign(factors, inputs, (factor, count, trace, excess) =>
      ifPositive(trace, filtered(factor, count, trace, excess, drift), factor),
    );
  });
}

/** The divisor of a place that is out of reach. Its result is not used, but must be finite. */
const LEAST_COUNT = 1e-30;

/**
 * The formula of `AdaptiveInflation.update`, rearranged so that float32 neither overflows with a gross error nor
 * divides by zero at the edge of the taper.
 */
function filtered(
  factor: Expression,
  count: Expression,
  trace: Expression,
  excess: Expression,
  drift: number,
): Expression {
  const before = factor.mul(factor);
  const [variance, surplus] = [trace, excess].map((total) => total.div(count.max(LEAST_COUNT)));
  const expected = before.mul(variance).add(1);
  const [slope, misfit] = [variance.div(expected), surplus.sub(before.mul(variance)).div(expected)];
  const trust = count.mul(drift ** 2).mul(slope);
  const after = before.add(trust.div(trust.mul(slope).add(2)).mul(misfit));
  return after.max(1).sqrt().min(LARGEST_FACTOR);
}

/**
 * Makes a site whose readings add up to a weighted mean of the elements that `site` reads. Elements with no spread,
 * such as walls, are left out, because their factor says nothing about the observation's anomalies.
 */
export function averageOver({ variable, readings }: Site, hasSpread: (element: number) => boolean): Site {
  const sizes = readings.map((terms) =>
    terms.map(([element, weight]) => [element, hasSpread(element) ? Math.abs(weight) : 0] as const),
  );
  const total = sum(sizes.flat().map(([, size]) => size)) || 1;
  return {
    variable,
    readings: sizes.map((terms) => terms.map(([element, size]) => [element, size / total])),
  };
}
