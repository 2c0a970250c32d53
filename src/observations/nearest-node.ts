/** Finds the node at which an observation counts as made, among nodes that have no cells between them. */
import { boundsOf, type Points } from "../support/points.ts";
import { SpatialIndex } from "./spatial-index.ts";

/** The node is -1 if none is in reach. */
type NearestSearch = (place: readonly number[], except?: number) => { node: number; distance: number };

/**
 * Returns a search in ever wider balls, from the radius `first` until it has passed `last`. `positions` holds
 * three coordinates for each node of the index.
 */
export function nearestSearch(
  index: SpatialIndex,
  positions: Float64Array,
  { first, last }: Record<"first" | "last", number>,
): NearestSearch {
  return (place, except) => {
    const [x, y, z] = place;
    const best = { node: -1, distance: Number.POSITIVE_INFINITY };
    for (let radius = first; radius / 4 < Math.min(best.distance, last); radius *= 4) {
      index.near(place, radius, ({ points }) => {
        for (const node of points) {
          const distance = Math.hypot(
            positions[3 * node] - x,
            positions[3 * node + 1] - y,
            positions[3 * node + 2] - z,
          );
          if (distance < best.distance && node !== except) Object.assign(best, { node, distance });
        }
      });
    }
    return best;
  };
}

/**
 * Returns a function that gives the node nearest to a place. Scattered nodes have no cells and no edge, so a
 * place counts as outside, and not as near, if it is further from that node than the node's own nearest
 * neighbour is.
 */
export function nodeLocator(points: Points): (place: readonly number[]) => { node: number; isNear: boolean } {
  const { count, coordinates } = points;
  const { extent } = boundsOf(points);
  const nodes = new Uint32Array(count).map((_, node) => node);
  const index = new SpatialIndex({ periods: [0, 0, 0] }, coordinates, nodes, { side: 0, count: 16 });
  const nearest = nearestSearch(index, coordinates, { first: extent / count, last: 2 * extent });
  return ([x, y, z = 0]) => {
    const { node, distance } = nearest([x, y, z]);
    if (node < 0) return { node, isNear: false };
    const own = [...coordinates.subarray(3 * node, 3 * node + 3)];
    return { node, isNear: distance <= nearest(own, node).distance };
  };
}
