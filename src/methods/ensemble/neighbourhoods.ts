import type { Space, Taper } from "../../batched/local-problem.ts";
import { distanceBetween, taperAt } from "../../observations/localization.ts";
import { SpatialIndex } from "../../observations/spatial-index.ts";
import { largest } from "../../support/arrays.ts";

/** An observation, as localization sees it. */
export interface Reach {
  readonly position: readonly number[];
  readonly radius: number;
}

/** Visits the observations after one that lie within its reach, each with its weight. */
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
