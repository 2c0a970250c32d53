/** Interpolates within the triangles of an unstructured mesh. */
import type { SparseRow } from "../linalg/sparse.ts";
import { nodePosition, sizeOf, type Variable } from "./layout.ts";

/** A place whose weight on a corner is no further below 0 than this counts as inside, as coordinates are rounded. */
const ON_EDGE = 1e-4;

type Vector = readonly number[];

/**
 * Returns a function that gives the weights of the corners of the triangle round a position, or undefined if there
 * is none. It searches the triangles of the nearest node and of that node's neighbours.
 */
export function triangleFinder(
  variable: Variable,
  triangles: Uint32Array,
): (position: Vector, nearest: number) => SparseRow | undefined {
  const ends = new Uint32Array(sizeOf(variable.horizontal) + 1);
  for (const node of triangles) ends[node + 1]++;
  for (let node = 1; node < ends.length; node++) ends[node] += ends[node - 1];
  const around = new Uint32Array(triangles.length);
  for (const [corner, node] of triangles.entries()) around[ends[node]++] = corner - (corner % 3);
  const trianglesAt = (node: number): number[][] =>
    Array.from(around.subarray(ends[node - 1] ?? 0, ends[node]), (first) => [
      ...triangles.subarray(first, first + 3),
    ]);
  // A plane is lifted to a height of 1, so that one formula serves it and the sphere.
  const lift = (position: Vector, origin: Vector): Vector =>
    variable.degrees ? position : [position[0] - origin[0], position[1] - origin[1], 1];
  const weightsIn = (corners: readonly number[], position: Vector): SparseRow | undefined => {
    const [a, b, c] = corners.map((node) => lift(nodePosition(variable, node), position));
    const place = lift(position, position);
    const volumes = [volume(place, b, c), volume(a, place, c), volume(a, b, place)];
    const whole = volumes[0] + volumes[1] + volumes[2];
    if (!volumes.every((own) => own / whole >= -ON_EDGE)) return undefined;
    const kept = volumes.map((own) => (own / whole > ON_EDGE ? own : 0));
    const total = kept[0] + kept[1] + kept[2];
    return corners.flatMap((node, corner) =>
      kept[corner] === 0 ? [] : [[node, kept[corner] / total] as const],
    );
  };
  return (position, nearest) => {
    const first = trianglesAt(nearest);
    for (const candidates of [() => first, () => [...new Set(first.flat())].flatMap(trianglesAt)]) {
      for (const corners of candidates()) {
        const weights = weightsIn(corners, position);
        if (weights) return weights;
      }
    }
    return undefined;
  };
}

/** The determinant of three vectors. Differences from the first keep it accurate for a small triangle. */
function volume(a: Vector, b: Vector, c: Vector): number {
  const [u, v] = [b, c].map((own) => own.map((coordinate, axis) => coordinate - a[axis]));
  return (
    a[0] * (u[1] * v[2] - u[2] * v[1]) +
    a[1] * (u[2] * v[0] - u[0] * v[2]) +
    a[2] * (u[0] * v[1] - u[1] * v[0])
  );
}
