/**
 * A few exact rows of a kernel matrix, from the host. They tell how accurate the expansions must be and how
 * large the leaves, and afterwards whether the product is right.
 */
import { median, range, sum } from "../../support/arrays.ts";
import { distanceIn, type Points } from "../../support/points.ts";

/** A kernel as a function of the distance between two points. */
export type Radial = (distance: number) => number;

export interface Survey {
  /** The points whose rows were taken. */
  readonly rows: readonly number[];
  /** Each of those rows times the vector that `probeAt` gives. */
  readonly products: readonly number[];
  /** The sum of a row's magnitudes and that of its squares, each as a mean over the rows. */
  readonly magnitudes: number;
  readonly squares: number;
  /** The typical distance within which a point has the number of neighbours that was asked for. */
  readonly radius: number;
}

const ROWS = 16;

/** Steps of this share of a list never fall into a pattern, whatever the order of its points. */
const GOLDEN_SHARE = (Math.sqrt(5) - 1) / 2;

/** Returns 1 or -1, as if at random. Such signs cancel most of the product and none of its error. */
export function probeAt(point: number): number {
  const mixed = Math.imul(point + 1, 0x9e3779b1);
  const again = Math.imul(mixed ^ (mixed >>> 15), 0x85ebca6b);
  return Math.imul(again ^ (again >>> 13), 0xc2b2ae35) < 0 ? -1 : 1;
}

export function survey(points: Points, kernel: Radial, neighbours: number): Survey {
  const rows = range(ROWS).map((row) => Math.floor((((row + 1) * GOLDEN_SHARE) % 1) * points.count));
  const found = rows.map((row) => {
    const nearest = new Float64Array(Math.min(neighbours, points.count)).fill(Number.POSITIVE_INFINITY);
    const last = nearest.length - 1;
    let [product, magnitudes, squares] = [0, 0, 0];
    for (let point = 0; point < points.count; point++) {
      const distance = distanceIn(points, row, point);
      const value = kernel(distance);
      product += value * probeAt(point);
      magnitudes += Math.abs(value);
      squares += value * value;
      if (distance >= nearest[last]) continue;
      let place = last;
      for (; place > 0 && nearest[place - 1] > distance; place--) nearest[place] = nearest[place - 1];
      nearest[place] = distance;
    }
    return { product, magnitudes, squares, radius: nearest[last] };
  });
  return {
    rows,
    products: found.map(({ product }) => product),
    magnitudes: sum(found.map(({ magnitudes }) => magnitudes)) / ROWS,
    squares: sum(found.map(({ squares }) => squares)) / ROWS,
    radius: median(found.map(({ radius }) => radius)),
  };
}
