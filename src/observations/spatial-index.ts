import type { Space } from "../batched/local-problem.ts";

export interface Tile {
  readonly index: number;
  /** The indices of the tile's points, in the order in which they were given. */
  readonly points: Uint32Array;
  readonly centre: readonly number[];
  /** No point is further than this from the centre. */
  readonly extent: number;
}

/**
 * Offsets into the record of one box of the tree, and the record's length. A record holds the box's centre,
 * its half sides, the index of its tile (or -1 if the box is split), and where the next box that is not
 * inside it begins. All boxes lie in one array, each before its two halves, because memory access limits the
 * speed of a search.
 */
const [HALF_SIDES, TILE, NEXT, BOX] = [3, 6, 7, 8];

/**
 * Returns the signed offset from `origin` to `target` along one axis, the shorter way round if the axis is
 * periodic.
 */
export function offsetAlong({ periods }: Space, axis: number, origin: number, target: number): number {
  const offset = target - origin;
  const period = periods[axis];
  return period ? offset - period * Math.round(offset / period) : offset;
}

/**
 * Returns the straight-line distance between two positions. On a sphere that is the chord, and not the arc.
 */
export function chordBetween(space: Space, from: readonly number[], to: readonly number[]): number {
  let square = 0;
  for (let axis = 0; axis < 3; axis++) square += offsetAlong(space, axis, from[axis], to[axis]) ** 2;
  return Math.sqrt(square);
}

/**
 * Groups points into tiles for searches by distance. The tiles are the leaves of a k-d tree that is cut at
 * midpoints. The usual libraries index only the plane, whereas this must also serve a torus and a sphere.
 */
export class SpatialIndex {
  readonly tiles: Tile[] = [];
  private readonly boxes: number[] = [];

  /**
   * `positions` holds three coordinates for each point, and `points` lists the points to index. A box is
   * split as long as it has a side longer than `enough.side` and holds more than `enough.count` points.
   */
  constructor(
    private readonly space: Space,
    private readonly positions: Float64Array,
    points: Uint32Array,
    private readonly enough: { readonly side: number; readonly count: number },
  ) {
    this.split(points);
  }

  /**
   * Visits every tile that may hold a point within `radius`. The test uses chords, which are shorter than
   * arcs, so it misses no tile on a sphere either.
   */
  near(position: readonly number[], radius: number, visit: (tile: Tile) => void): void {
    const { space, boxes } = this;
    const limit = radius * radius * (1 + 1e-5);
    for (let box = 0; box < boxes.length; ) {
      let squared = 0;
      for (let axis = 0; axis < 3; axis++) {
        const gap =
          Math.abs(offsetAlong(space, axis, boxes[box + axis], position[axis])) -
          boxes[box + HALF_SIDES + axis];
        if (gap > 0) squared += gap * gap;
      }
      if (squared <= limit && boxes[box + TILE] >= 0) visit(this.tiles[boxes[box + TILE]]);
      box = squared <= limit ? box + BOX : boxes[box + NEXT];
    }
  }

  private split(points: Uint32Array): void {
    const { positions, enough, boxes, tiles } = this;
    const [centre, halfSides]: number[][] = [[], []];
    for (let axis = 0; axis < 3; axis++) {
      let [low, high] = [Number.POSITIVE_INFINITY, Number.NEGATIVE_INFINITY];
      for (let index = 0; index < points.length; index++) {
        const value = positions[3 * points[index] + axis];
        if (value < low) low = value;
        if (value > high) high = value;
      }
      centre[axis] = (low + high) / 2;
      halfSides[axis] = (high - low) / 2;
    }
    const axis = halfSides.indexOf(Math.max(...halfSides));
    const box = boxes.push(...centre, ...halfSides, -1, 0) - BOX;
    const isLarge = points.length > enough.count && 2 * halfSides[axis] > enough.side;
    const below = isLarge ? this.partition(points, axis, centre[axis]) : points.length;
    if (below < points.length) {
      this.split(points.subarray(0, below));
      this.split(points.subarray(below));
    } else
      boxes[box + TILE] =
        tiles.push({ index: tiles.length, points, centre, extent: Math.hypot(...halfSides) }) - 1;
    boxes[box + NEXT] = boxes.length;
  }

  /**
   * Moves the points whose coordinate is at most `middle` to the front, keeping their order, and returns how
   * many they are.
   */
  private partition(points: Uint32Array, axis: number, middle: number): number {
    const upper = new Uint32Array(points.length);
    let [below, above] = [0, 0];
    for (let index = 0; index < points.length; index++) {
      const point = points[index];
      if (this.positions[3 * point + axis] <= middle) points[below++] = point;
      else upper[above++] = point;
    }
    points.set(upper.subarray(0, above), below);
    return below;
  }
}
