/**
 * Finds where a latitude and longitude fall on a grid that lists the latitude and longitude of every node.
 */

import { largest, modulo, range, remember } from "../support/arrays.ts";
import type { Placement } from "./interpolation.ts";
import type { Axis } from "./layout.ts";
import { EARTH_RADIUS, nodePosition, onSphere, sizeOf, spaceOf, type Variable } from "./layout.ts";
import { triangleFinder } from "./meshes.ts";
import { nearestSearch } from "./nearest-node.ts";
import { SpatialIndex } from "./spatial-index.ts";

/**
 * A place that is within this many cells of a cell's edge counts as on the edge. The slack is needed because
 * coordinates are often stored in float32.
 */
const ON_EDGE = 1e-3;

/** This leaves a wide margin: on a convex cell, Newton's method converges in three steps. */
const NEWTON_STEPS = 8;

type Vector = ArrayLike<number>;

const dot = (left: Vector, right: Vector): number =>
  left[0] * right[0] + left[1] * right[1] + left[2] * right[2];

type GridLocator = (latitude: number, longitude: number) => Placement[] | undefined;

/** Indexing a large grid takes seconds, and every variable and file of observations can share the result. */
const LOCATORS = new WeakMap<object, GridLocator>();

/**
 * Returns a function that places a latitude and longitude along each horizontal axis, or gives undefined if they
 * are outside the grid. On a list of nodes, a place that lies in none of the mesh's triangles gets the nearest node,
 * provided that it is no further from that node than the node's nearest neighbour is.
 */
export function gridLocator(variable: Variable): GridLocator {
  return remember(LOCATORS, variable.degrees as object, () => newLocator(variable));
}

function newLocator(variable: Variable): GridLocator {
  const { horizontal } = variable;
  const count = sizeOf(horizontal);
  const positions = new Float64Array(3 * count);
  for (let node = 0; node < count; node++) positions.set(nodePosition(variable, node), 3 * node);
  const at = (node: number): Float64Array => positions.subarray(3 * node, 3 * node + 3);
  const placed = Uint32Array.from(range(count)).filter((node) => !Number.isNaN(positions[3 * node]));
  const index = new SpatialIndex(spaceOf(variable), positions, placed, { side: 0, count: 16 });
  const nearest = nearestSearch(index, positions, { first: 0.1, last: 2 * EARTH_RADIUS });

  const counters = horizontal.map(({ name, size, periodic }): Axis => ({ name, size, periodic }));
  const placements = (...indices: number[]): Placement[] =>
    indices.map((coordinate, axis) => ({ along: counters[axis], coordinate }));
  const triangleAt = variable.triangles && triangleFinder(variable, variable.triangles);

  return (latitude, longitude) => {
    const position = onSphere(latitude, longitude);
    const { node, distance } = nearest(position);
    if (node < 0) return undefined;
    if (horizontal.length === 1) {
      const nodes = triangleAt?.(position, node);
      const isInside = nodes || distance <= nearest([...at(node)], node).distance;
      return isInside ? [{ along: counters[0], coordinate: node, nodes }] : undefined;
    }
    const [rows, columns] = horizontal.map(({ size }) => size);
    const [row, column] = [Math.floor(node / columns), node % columns];
    // On a sheared grid the nearest node need not be a corner of the cell.
    for (const down of [0, -1, 1, -2]) {
      for (const across of [0, -1, 1, -2]) {
        const [ys, xs] = [sidesOf(horizontal[0], row + down), sidesOf(horizontal[1], column + across)];
        if (!ys || !xs) continue;
        const shares = placeInCell(
          latitude,
          longitude,
          ys.flatMap((y) => xs.map((x) => at(y * columns + x))),
        );
        if (shares) return placements((ys[0] + shares[1]) % rows, (xs[0] + shares[0]) % columns);
      }
    }
    // A global grid has gaps between its cells, round a pole and along the fold of a tripolar grid.
    const sides = [columns, -columns, 1, -1].map((step) =>
      Math.abs(step) === 1 && (column + step < 0 || column + step >= columns) ? -1 : node + step,
    );
    const spacing = largest(
      sides.filter((side) => side >= 0 && side < count).map((side) => chord(at(node), at(side)) || 0),
    );
    if (!(distance <= spacing)) return undefined;
    const around: Vector[] = [];
    index.near(position, 2.5 * spacing, ({ points }) => {
      for (const other of points) if (chord(position, at(other)) <= 2.5 * spacing) around.push(at(other));
    });
    return isSurrounded(latitude, longitude, around) ? placements(row, column) : undefined;
  };
}

const chord = (from: Vector, to: Vector): number =>
  Math.hypot(from[0] - to[0], from[1] - to[1], from[2] - to[2]);

/** A place on the edge of a grid has no node in half of all directions. Inside, no gap is nearly that wide. */
const WIDEST_GAP = 0.9 * Math.PI;

function isSurrounded(latitude: number, longitude: number, nodes: readonly Vector[]): boolean {
  const [north, east] = [onSphere(latitude + 90, longitude), onSphere(0, longitude + 90)];
  const bearings = nodes
    .map((node) => Math.atan2(dot(node, east), dot(node, north)))
    .sort((left, right) => left - right);
  return bearings.every(
    (bearing, index) => (bearings[index + 1] ?? bearings[0] + 2 * Math.PI) - bearing < WIDEST_GAP,
  );
}

/** The nodes on either side of a cell, if the axis has that cell. */
function sidesOf({ size, periodic }: Axis, cell: number): number[] | undefined {
  return periodic || (cell >= 0 && cell + 1 < size)
    ? [modulo(cell, size), modulo(cell + 1, size)]
    : undefined;
}

/**
 * Returns a place's two fractional coordinates within a cell, or undefined if it is outside. It inverts the
 * bilinear map of the cell's corners, on the plane that touches the sphere at the place.
 */
function placeInCell(latitude: number, longitude: number, corners: readonly Vector[]): number[] | undefined {
  const [up, north, east] = [
    onSphere(latitude, longitude),
    onSphere(latitude + 90, longitude),
    onSphere(0, longitude + 90),
  ];
  if (corners.some((corner) => dot(corner, up) <= 0)) return undefined;
  const planes = [east, north].map((direction) => corners.map((corner) => dot(corner, direction)));
  let [s, t] = [0.5, 0.5];
  for (let step = 0; step < NEWTON_STEPS; step++) {
    const [[u, us, ut], [v, vs, vt]] = planes.map(([a, b, c, d]) => {
      const twist = a - b - c + d;
      return [a + (b - a) * s + (c - a) * t + twist * s * t, b - a + twist * t, c - a + twist * s];
    });
    const determinant = us * vt - ut * vs;
    [s, t] = [s - (u * vt - v * ut) / determinant, t - (v * us - u * vs) / determinant];
  }
  const shares = [s, t].map((share) =>
    Math.abs(share) <= ON_EDGE ? 0 : Math.abs(share - 1) <= ON_EDGE ? 1 : share,
  );
  return shares.every((share) => share >= 0 && share <= 1) ? shares : undefined;
}
