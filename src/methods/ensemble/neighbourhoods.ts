import type { Space, Taper } from "../../batched/local-problem.ts";
import { distanceBetween, taperAt } from "../../observations/localization.ts";
import { SpatialIndex } from "../../observations/spatial-index.ts";
import { largest } from "../../support/arrays.ts";

/** The position of an observation, and the distance beyond which it has no weight. */
export interface Reach {
  readonly position: readonly number[];
  readonly radius: number;
}

/**
 * Visits each observation that comes later than observation `index` and lies within its radius, passing the
 * taper's weight between the two.
 */
export type Neighbourhoods = (index: number, visit: (other: number, weight: number) => void) => void;

export function neighbourhoodsOf(space: Space, taper: Taper, reaches: readonly Reach[]): Neighbourhoods {
  const positions = Float64Array.from(reaches.flatMap(({ position }) => position));
  const side = largest(reaches.map(({ radius }) => radius)) / 2;
  const index = new SpatialIndex(space, positions, Uint32Array.from(reaches.keys()), { side, count: 16 });
  return (own, visit) => {
    const { position, radius } = reaches[own];
    index.near(position, radius, ({ points }) => {
      for (let next = points.length - 1; next >= 0 && points[next] > own; next--) {
        const weight = taperAt(
          taper,
          distanceBetween(space, position, reaches[points[next]].position) / radius,
        );
        if (weight > 0) visit(points[next], weight);
      }
    });
  };
}
