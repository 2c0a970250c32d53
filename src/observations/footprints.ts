/** Observations that are weighted sums over many nodes, such as the travel time along a ray. */
import { type Model, partsOf } from "../dynamics/model.ts";
import type { SparseRow, Term } from "../linalg/sparse.ts";
import { range, sum } from "../support/arrays.ts";
import { elementSite } from "./interpolation.ts";
import { type Layout, spaceOf, widestOf } from "./layout.ts";
import type { ObservationOperator, Site } from "./observations.ts";
import { offsetAlong } from "./spatial-index.ts";

/**
 * Makes the site that measures the weighted sum `row`. For localization the site lies at the sum's centre of
 * weight. If there is an operator, it is applied to each element before the sum is taken.
 */
export function footprintSite(
  layout: Layout,
  variable: string,
  row: SparseRow,
  operator?: ObservationOperator,
): Site {
  const space = spaceOf(widestOf(layout.variables));
  const places = row.map(([element]) => elementSite(layout, element).position);
  const [[origin], whole] = [places, sum(row.map(([, weight]) => Math.abs(weight)))];
  const centre = origin?.map(
    (own, axis) =>
      own +
      sum(
        places.map(
          (place = origin, term) => Math.abs(row[term][1]) * offsetAlong(space, axis, own, place[axis]),
        ),
      ) /
        (whole || 1),
  );
  const stretch = centre && space.sphereRadius ? space.sphereRadius / (Math.hypot(...centre) || 1) : 1;
  const common = { variable, position: centre?.map((own) => own * stretch) };
  if (!operator) return { ...common, readings: [row] };
  return {
    ...common,
    operator,
    readings: row.map(([element]) => [[element, 1]]),
    summed: row.map(([, weight]) => weight),
  };
}

/**
 * Traces a straight ray from each source, in a well on the left edge, to each receiver, in a well on the
 * right edge. Each row returned holds one ray's length in every cell that it crosses.
 */
export function crosswellRays(model: Model, sources: number, receivers: number): SparseRow[] {
  const { grid, spacing } = partsOf(model);
  const [nx, ny] = [grid.x.size, grid.y.size];
  const heights = (count: number): number[] => range(count).map((index) => ((index + 0.5) * ny) / count);
  return heights(sources).flatMap((from) =>
    heights(receivers).map((to) => {
      const slope = (to - from) / nx;
      const levels = range(ny)
        .map((level) => (level - from) / slope)
        .filter((x) => x > 0 && x < nx);
      const cuts = [...range(nx + 1), ...levels].sort((left, right) => left - right);
      return cuts.slice(1).flatMap((end, index): Term[] => {
        const [middle, width] = [(cuts[index] + end) / 2, end - cuts[index]];
        return width > 1e-9
          ? [
              [
                Math.floor(from + slope * middle) * nx + Math.floor(middle),
                spacing * width * Math.hypot(1, slope),
              ],
            ]
          : [];
      });
    }),
  );
}

/**
 * Returns the operator (1 + s / a)^a - 1, where s is the field and a is `power` (Saibaba et al., 2015,
 * equation 20). The result is a change to a quantity whose base value is 1, and can never make that quantity
 * negative.
 */
export function boxCox(field: string, power: number): ObservationOperator {
  return { reads: [field], value: (value) => Math.max(0, 1 + value / power) ** power - 1 };
}
