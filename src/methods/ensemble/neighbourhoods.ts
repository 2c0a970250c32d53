import type { Space, Taper } from "../../batched/local-problem.ts";
import { distanceBetween, positionAt, type Reaches, taperAt } from "../../observations/localization.ts";
import { SpatialIndex } from "../../observations/spatial-index.ts";
import { largest } from "../../support/arrays.ts";

/**
 * Visits each observation that comes later than observation `index` and lies within its radius, passing the
 * taper's weight between the two.
 */
export type Neighbourhoods = (index: number, visit: (other: number, weight: number) => void) => void;

/** `mayChange` says whether one observation may change what another measures. By default it may. */
export function neighbourhoodsOf(
  space: Space,
  taper: Taper,
  { positions, radii, vertical }: Reaches,
  mayChange?: (own: number, other: number) => boolean,
): Neighbourhoods {
  const all = Uint32Array.from(radii.keys());
  const index = new SpatialIndex(space, positions, all, { side: largest(radii) / 2, count: 16 });
  return (own, visit) => {
    const position = positionAt(positions, own);
    index.near(position, radii[own], ({ points }) => {
      for (let next = points.length - 1; next >= 0 && points[next] > own; next--) {
        const other = points[next];
        if (mayChange && !mayChange(own, other)) continue;
        let weight = taperAt(
          taper,
          distanceBetween(space, position, positionAt(positions, other)) / radii[own],
        );
        if (vertical)
          weight *= taperAt(
            taper,
            Math.abs(vertical.heights[own] - vertical.heights[other]) / vertical.radii[own],
          );
        if (weight > 0) visit(other, weight);
      }
    });
  };
}
