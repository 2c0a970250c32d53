import type { Space } from "../batched/local-problem.ts";

export interface Tile {
  readonly index: number;
  /** Its points, in the order in which they were given. */
  readonly points: Uint32Array;
  readonly centre: readonly number[];
}

interface Box {
  readonly centre: readonly number[];
  readonly halfSides: readonly number[];
  readonly content: Tile | readonly [Box, Box];
}

/** From `origin` to `target` along one axis, by the shorter way. */
export function offsetAlong({ periods }: Space, axis: number, origin: number, target: number): number {
  const [offset, period] = [target - origin, periods[axis]];
  return period ? offset - period * Math.round(offset / period) : offset;
}

/**
 * Points in tiles: the leaves of a k-d tree, cut at midpoints. The usual libraries index the plane alone, and this
 * must also serve a torus and a sphere.
 */
export class SpatialIndex {
  readonly tiles: Tile[] = [];
  private readonly root: Box;

  /** `positions` holds three coordinates a point. A tile is cut while it exceeds both the side and the count. */
  constructor(
    private readonly space: Space,
    private readonly positions: Float64Array,
    points: Uint32Array,
    private readonly enough: { readonly side: number; readonly count: number },
  ) {
    this.root = this.split(points);
  }

  /** Visits every tile that may hold a point within `radius`. On a sphere a chord is shorter than its arc. */
  near(position: readonly number[], radius: number, visit: (tile: Tile) => void, box = this.root): void {
    let squared = 0;
    for (let axis = 0; axis < 3; axis++) {
      const gap =
        Math.abs(offsetAlong(this.space, axis, box.centre[axis], position[axis])) - box.halfSides[axis];
      if (gap > 0) squared += gap * gap;
    }
    if (squared > radius * radius * (1 + 1e-5)) return;
    const { content } = box;
    if ("points" in content) visit(content);
    else for (const half of content) this.near(position, radius, visit, half);
  }

  private split(points: Uint32Array): Box {
    const { positions, enough } = this;
    const [centre, halfSides]: number[][] = [[], []];
    for (let axis = 0; axis < 3; axis++) {
      let [low, high] = [Number.POSITIVE_INFINITY, Number.NEGATIVE_INFINITY];
      for (let index = 0; index < points.length; index++) {
        const value = positions[3 * points[index] + axis];
        if (value < low) low = value;
        if (value > high) high = value;
      }
      centre.push((low + high) / 2);
      halfSides.push((high - low) / 2);
    }
    const axis = halfSides.indexOf(Math.max(...halfSides));
    if (points.length > enough.count && 2 * halfSides[axis] > enough.side) {
      const upper = new Uint32Array(points.length);
      let [below, above] = [0, 0];
      for (let index = 0; index < points.length; index++) {
        const point = points[index];
        if (positions[3 * point + axis] <= centre[axis]) points[below++] = point;
        else upper[above++] = point;
      }
      points.set(upper.subarray(0, above), below);
      if (above > 0)
        return {
          centre,
          halfSides,
          content: [this.split(points.subarray(0, below)), this.split(points.subarray(below))],
        };
    }
    const tile = { index: this.tiles.length, points, centre };
    this.tiles.push(tile);
    return { centre, halfSides, content: tile };
  }
}
