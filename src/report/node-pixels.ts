/** Lays a picture over scattered nodes, in which each pixel shows the node that is nearest to it. */
import { range } from "../support/arrays.ts";
import type { MapAxis } from "./maps.ts";

export interface NodePixels {
  readonly x: MapAxis;
  readonly y: MapAxis;
  /** If the nodes lie in space, the picture is a section at this height, half way up. */
  readonly z?: number;
  /** The node of each pixel, row by row from the bottom. */
  readonly nodes: Int32Array;
}

/** The eight neighbours of a pixel. */
const STEPS = range(9).flatMap((step) => (step === 4 ? [] : [[(step % 3) - 1, Math.floor(step / 3) - 1]]));

/**
 * `positions` holds a list of coordinates for each axis, and the picture has `side` pixels along both its own.
 * Each node is offered to the pixel that holds it, and pixels then offer their nodes to their neighbours. Unlike
 * a search from each pixel, this stays quick in the empty space between dense clusters.
 */
export function nodePixels(positions: readonly ArrayLike<number>[], side: number): NodePixels {
  const [xs, ys, zs] = positions;
  const [x, y, z] = positions.map((list, axis) => spanOf(list, "xyz"[axis]));
  const height = z && (z.first + z.last) / 2;
  const nodes = new Int32Array(side * side).fill(-1);
  const squares = new Float64Array(side * side).fill(Number.POSITIVE_INFINITY);
  const centreOf = ({ first, last }: MapAxis, pixel: number): number =>
    first + ((pixel + 0.5) * (last - first)) / side;
  const pixelOf = ({ first, last }: MapAxis, own: number): number =>
    Math.min(side - 1, Math.floor((side * (own - first)) / (last - first)));
  const offer = (node: number, column: number, row: number): void => {
    if (node < 0 || column < 0 || column >= side || row < 0 || row >= side) return;
    const square =
      (xs[node] - centreOf(x, column)) ** 2 +
      (ys[node] - centreOf(y, row)) ** 2 +
      (zs ? (zs[node] - height) ** 2 : 0);
    const pixel = row * side + column;
    if (square < squares[pixel]) [squares[pixel], nodes[pixel]] = [square, node];
  };
  for (let node = 0; node < xs.length; node++) offer(node, pixelOf(x, xs[node]), pixelOf(y, ys[node]));
  // A sweep carries nodes any distance in the directions in which it moves, so one starts from each corner.
  for (const corner of range(4)) {
    for (let place = 0; place < nodes.length; place++) {
      const [across, up] = [place % side, Math.floor(place / side)];
      const [column, row] = [corner & 1 ? side - 1 - across : across, corner & 2 ? side - 1 - up : up];
      for (const [right, above] of STEPS) offer(nodes[row * side + column], column + right, row + above);
    }
  }
  return { x, y, z: height, nodes };
}

function spanOf(list: ArrayLike<number>, label: string): MapAxis {
  let [first, last] = [list[0], list[0]];
  for (let node = 1; node < list.length; node++)
    [first, last] = [Math.min(first, list[node]), Math.max(last, list[node])];
  // Nodes that lie on a line still need a picture with some width.
  const margin = first === last ? Math.abs(first) / 1000 || 0.5 : 0;
  return { label, first: first - margin, last: last + margin, isContinuous: true };
}
