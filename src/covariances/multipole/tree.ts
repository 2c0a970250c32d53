/**
 * An adaptive quadtree or octree, which sorts every pair of points into one pair of boxes of the same size.
 * Two boxes that touch are both split if they hold many points, and otherwise summed point by point. Two that
 * do not touch meet through their expansions. Every rule treats both boxes alike, so the product is symmetric.
 */
import { range } from "../../support/arrays.ts";
import { boundsOf, type Points } from "../../support/points.ts";

/** Coordinates are rounded to whole numbers of this many binary digits, whose differences fit 32 bits. */
export const DIGITS = 31;

export interface Box {
  /** The root is at level 0, and each level halves the side. */
  readonly level: number;
  /** The box's place among those of its level, counted along each axis. */
  readonly cell: readonly number[];
  /** Its points are those from `first` up to `end`, in the tree's order. */
  readonly first: number;
  readonly end: number;
  readonly children: Box[];
  /** The boxes of its level whose points act on its own directly. */
  readonly near: Box[];
  /** The boxes of its level whose points act on its own through expansions. */
  readonly far: Box[];
}

/** Points with whole numbers for coordinates, in an order that keeps each box's points together. */
export interface Lattice {
  readonly dimensions: number;
  /** The original number of each point. */
  readonly order: Uint32Array;
  /** A list of coordinates for each axis. */
  readonly axes: readonly Uint32Array[];
  /** The distance between neighbouring whole numbers. */
  readonly unit: number;
}

/**
 * Rounds the points to a lattice on which some level's boxes have the given side. If the root were fitted to
 * the points instead, the leaves' load would jump fourfold or eightfold as the points grow in number.
 */
export function latticeOf(points: Points, leafSide: number): Lattice {
  const { count, dimensions, coordinates } = points;
  const { least, extent } = boundsOf(points);
  const side = leafSide > 0 ? leafSide * 2 ** Math.ceil(Math.log2(extent / leafSide)) : extent;
  const unit = Math.max(side, extent) / (2 ** DIGITS - 1);
  const order = new Uint32Array(count).map((_, point) => point);
  const axes = range(dimensions).map((axis) =>
    order.map((point) => Math.round((coordinates[3 * point + axis] - least[axis]) / unit)),
  );
  return { dimensions, order, axes, unit };
}

export interface TreeRules {
  /** Two boxes that touch are split if they make more pairs of points than this. */
  readonly mostPairs: number;
  /**
   * Prepares a level, at which boxes that do not touch make `pairs` pairs of points. The function returned
   * says how many pairs could be summed for the cost of two boxes' translation, or 0 if the kernel between
   * them is negligible.
   */
  costsAt(level: number, pairs: number): (target: Box, source: Box) => number;
}

/** A box with more points than this is split even for a neighbour with few, which keeps every sum short. */
export const LARGEST_NEAR_BOX = 1024;

/** The boxes of this level are two lattice steps wide, which is the least that leaves them a centre. */
const DEEPEST = DIGITS - 1;

export const sizeOf = ({ first, end }: Box): number => end - first;

/** Builds the tree, and returns the boxes of each level. It puts the lattice's points in the tree's order. */
export function buildTree(lattice: Lattice, { mostPairs, costsAt }: TreeRules): Box[][] {
  const split = splitter(lattice);
  const root = boxAt(0, [0, 0, 0], 0, lattice.order.length);
  const levels: Box[][] = [];
  // A family is some boxes, and all the boxes with which their pairs are still to be sorted.
  let families = [{ boxes: [root], others: [root] }];
  for (let level = 0; families.length > 0; level++) {
    levels.push(families.flatMap(({ boxes }) => boxes));
    let pairs = 0;
    for (const { boxes, others } of families)
      for (const box of boxes)
        for (const other of others) if (!touch(box, other)) pairs += sizeOf(box) * sizeOf(other);
    const costOf = costsAt(level, pairs);
    const opened: { box: Box; crowded: Box[] }[] = [];
    for (const { boxes, others } of families) {
      for (const box of boxes) {
        const crowded: Box[] = [];
        for (const other of others) {
          const count = sizeOf(box) * sizeOf(other);
          const isLarge = Math.max(sizeOf(box), sizeOf(other)) > LARGEST_NEAR_BOX;
          if (touch(box, other))
            ((isLarge || count > mostPairs) && level < DEEPEST ? crowded : box.near).push(other);
          else {
            const cost = costOf(box, other);
            if (cost > 0) (isLarge || count > cost ? box.far : box.near).push(other);
          }
        }
        if (crowded.length > 0) opened.push({ box, crowded });
      }
    }
    for (const { box } of opened) split(box);
    families = opened.map(({ box, crowded }) => ({
      boxes: box.children,
      others: crowded.flatMap(({ children }) => children),
    }));
  }
  return levels;
}

function boxAt(level: number, cell: number[], first: number, end: number): Box {
  return { level, cell, first, end, children: [], near: [], far: [] };
}

function touch({ cell: one }: Box, { cell: other }: Box): boolean {
  return (
    Math.abs(one[0] - other[0]) < 2 && Math.abs(one[1] - other[1]) < 2 && Math.abs(one[2] - other[2]) < 2
  );
}

/** Returns a function that sorts a box's points by its corners, and gives it a child for each that has any. */
function splitter({ order, axes }: Lattice): (box: Box) => void {
  const [places, spare] = range(2).map(() => new Uint32Array(order.length));
  return ({ level, cell, first, end, children }) => {
    const counts = new Uint32Array(2 ** axes.length);
    for (let point = first; point < end; point++) {
      let corner = 0;
      for (let axis = 0; axis < axes.length; axis++)
        corner |= ((axes[axis][point] >>> (DIGITS - 1 - level)) & 1) << axis;
      places[point] = corner;
      counts[corner]++;
    }
    let start = first;
    const next = counts.map((count, corner) => {
      const inner = cell.map((own, axis) => 2 * own + ((corner >> axis) & 1));
      if (count > 0) children.push(boxAt(level + 1, inner, start, start + count));
      start += count;
      return start - count;
    });
    for (let point = first; point < end; point++) places[point] = next[places[point]]++;
    for (const list of [order, ...axes]) {
      for (let point = first; point < end; point++) spare[places[point]] = list[point];
      list.set(spare.subarray(first, end), first);
    }
  };
}
