/**
 * Local optimal interpolation: each box takes the best linear estimate from the observations nearest to it.
 */

import type { Matrix } from "../../backend/matrix.ts";
import type { Space } from "../../batched/local-problem.ts";
import {
  type Correlation,
  correlationFormula,
  correlationFunction,
  reachOf,
} from "../../covariances/correlation.ts";
import type { HostMatrix } from "../../linalg/host.ts";
import { elementSite } from "../../observations/interpolation.ts";
import { type Layout, sheetFinder, spaceOf, widestOf } from "../../observations/layout.ts";
import { linearizeObservation } from "../../observations/linearized.ts";
import type { Observation, Site } from "../../observations/observations.ts";
import { chordBetween } from "../../observations/spatial-index.ts";
import type { Scheduler } from "../../scheduler/scheduler.ts";
import { remember, sum } from "../../support/arrays.ts";
import { BreakdownError, InputError } from "../../support/errors.ts";
import { Boxes } from "./boxes.ts";
import { type Innovations, inverseFactor } from "./leave-one-out.ts";
import { footingOf, Neighbours } from "./neighbours.ts";
import { type PointList, PointSums } from "./point-sums.ts";

export interface OptimalInterpolation {
  /** After `analyse`, this holds the increment in units of the background's standard deviation. */
  readonly increment: Matrix;
  /** After `analyse`, this holds the share of the background's variance that is left. */
  readonly remaining: Matrix;
  /**
   * `readings` holds what each observation reads of the background, and `deviations` holds the standard
   * deviation of the background's error in each element.
   */
  innovations(
    observations: readonly Observation[],
    readings: readonly (readonly number[])[],
    deviations: ArrayLike<number>,
  ): Innovations;
  analyse(innovations: Innovations): Promise<void>;
}

/** Neighbouring boxes often choose the same observations, so this many solutions are kept. */
const REMEMBERED = 256;

export const MOST_NEIGHBOURS = 1024;

const MOST_AT_FAR_SIDE = 1e-3;

/**
 * The largest rounding error allowed in an increment, as a share of the background's standard deviation, or
 * of the increment if that is larger.
 */
const MOST_ROUNDING = 0.01;

/**
 * Refuses a correlation that has not died away half way round a periodic axis. Cut off there, it has negative
 * eigenvalues, which adding R can hide from the factorization.
 */
export function requireDiesAway(space: Space, correlation: Correlation): void {
  const at = correlationFunction(space, correlation);
  const period = space.periods.find((own) => own > 0 && at(own / 2) > MOST_AT_FAR_SIDE);
  if (period && !space.sphereRadius)
    throw new InputError(
      `The correlation has not died away half way round a periodic axis of ${period} cells, and so is not positive definite. Shorten its length or radius.`,
    );
}

/**
 * The least acceptable correlation between an observation and the nodes that it reads. In the middle of a
 * cell, a Gaussian correlation one cell long gives 0.78.
 */
const LEAST_CORRELATION = 0.8;

/**
 * Says whether the correlation is too short for some observation between nodes. An observation is correlated
 * as a point, which agrees with interpolating it from the nodes only if the correlation spans its cell.
 */
export function isUnresolved(layout: Layout, sites: readonly Site[], correlation: Correlation): boolean {
  const space = spaceOf(widestOf(layout.variables));
  const at = correlationFunction(space, correlation);
  return sites.some(({ position, readings: [terms] }) => {
    if (!position || terms.length === 1) return false;
    const toNode = (element: number): number =>
      at(chordBetween(space, position, elementSite(layout, element).position ?? position));
    return sum(terms.map(([element, weight]) => weight * toNode(element))) < LEAST_CORRELATION;
  });
}

export function optimalInterpolation(
  scheduler: Scheduler,
  layout: Layout,
  {
    correlation,
    neighbours: count,
    observations,
  }: { correlation: Correlation; neighbours: number; observations: number },
): OptimalInterpolation {
  const scale = Math.min(
    correlation.length ?? Number.POSITIVE_INFINITY,
    (correlation.radius ?? Number.POSITIVE_INFINITY) / 4,
  );
  const boxes = new Boxes(scheduler, layout, {
    // A box should hold far fewer observations than it takes, so that those at its edge have neighbours too.
    side: ({ sideOfShare }) => Math.min(scale / 2, sideOfShare(count / 4 / observations)),
    observations,
  });
  const { space } = boxes;
  const [at, reach, sheetOf] = [
    correlationFunction(space, correlation),
    reachOf(space, correlation),
    sheetFinder(layout),
  ];
  requireDiesAway(space, correlation);
  const [increment, remaining] = [0, 1].map(() => scheduler.matrix("states", layout.size, 1));
  const sums = new PointSums(boxes, [increment], Math.min(count, observations, 64));
  const spread = sums.summation((square) => correlationFormula(space, correlation, square));
  const paint = boxes.painting(remaining);
  return {
    increment,
    remaining,
    innovations(given, readings, deviations) {
      const linear = given.map((observation, index) => linearizeObservation(observation, readings[index]));
      const footings = linear.map(({ row }, index) =>
        footingOf(given[index].position, row, sheetOf, deviations),
      );
      const covariance = (left: number, right: number): number => {
        let shared = 0;
        for (const [sheet, weight] of footings[left].sheets)
          shared += weight * (footings[right].sheets.get(sheet) ?? 0);
        return shared && shared * at(chordBetween(space, footings[left].position, footings[right].position));
      };
      return { space, reach, footings, covariance, departures: linear.map(({ departure }) => departure) };
    },
    async analyse(innovations) {
      const { footings, departures } = innovations;
      const neighbours = new Neighbours(space, footings);
      const solutions = new Map<
        string,
        { factor: HostMatrix; weights: number[]; lists: Map<number, PointList> }
      >();
      const shares = new Float64Array(boxes.all.length).fill(1);
      const lists = boxes.all.map(({ sheet, centre, extent }, box): PointList => {
        // Where observations cluster a box takes more, so that none goes unread.
        const inside = neighbours.within(sheet, centre, extent).length;
        if (inside > MOST_NEIGHBOURS)
          throw new BreakdownError(
            `${inside} observations lie so close together that oi would take them at once, and it takes at most ${MOST_NEIGHBOURS}. Thin them, or use 3dvar.`,
          );
        const chosen = neighbours.nearest(
          sheet,
          centre,
          reach + extent,
          Math.max(count, Math.min(2 * inside - 1, MOST_NEIGHBOURS)),
          correlation.radius !== undefined,
        );
        if (chosen.length === 0) return [];
        if (solutions.size > REMEMBERED) solutions.clear();
        const {
          factor,
          weights,
          lists: bySheet,
        } = remember(solutions, chosen.join(), () => {
          const own = inverseFactor(innovations, chosen);
          const whitened = transposeTimes(
            own,
            chosen.map((index) => departures[index]),
          );
          return {
            factor: own,
            lists: new Map(),
            weights: chosen.map((_, row) =>
              sum(whitened.map((value, column) => own.get(row, column) * value)),
            ),
          };
        });
        const points = chosen.map((index) => ({
          position: footings[index].position,
          weight: footings[index].sheets.get(sheet) as number,
        }));
        const toCentre = points.map(
          ({ position, weight }) => weight * at(chordBetween(space, centre, position)),
        );
        shares[box] = Math.max(0, 1 - sum(transposeTimes(factor, toCentre).map((value) => value ** 2)));
        const terms = toCentre.map((own, place) => own * weights[place]);
        if (
          scheduler.precision.epsilon * sum(terms.map(Math.abs)) >
          MOST_ROUNDING * Math.max(1, Math.abs(sum(terms)))
        )
          throw new BreakdownError(
            `The observations are so precise for so smooth a correlation that their weights cancel in ${scheduler.backend.precision}. Raise their errors, shorten the correlation, or use 3dvar or \`precision: "f64"\`.`,
          );
        return remember(bySheet, sheet, () =>
          points.map(({ position, weight }, place) => ({ position, weights: [weight * weights[place]] })),
        );
      });
      await spread(lists);
      await paint(shares);
    },
  };
}

/** Returns the transpose of `factor` times `values`. The factor must be upper triangular. */
function transposeTimes(factor: HostMatrix, values: readonly number[]): number[] {
  return values.map((_, column) => {
    let total = 0;
    for (let row = 0; row <= column; row++) total += factor.get(row, column) * values[row];
    return total;
  });
}
