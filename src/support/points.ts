/** Scattered points in a plane or in space, and the checks that their positions must pass. */
import { range } from "./arrays.ts";
import { InputError } from "./errors.ts";

export interface Points {
  readonly count: number;
  readonly dimensions: 2 | 3;
  /** Three coordinates for each point, one point after another. In a plane the third is 0. */
  readonly coordinates: Float64Array;
  /** The unit of the coordinates, if a file states it. */
  readonly units?: string;
}

/** The most scattered points. The host's lists of their neighbours take up to a gigabyte for each million. */
const MOST_POINTS = 2 ** 21;

/** Points coincide if they share a cell whose side is this share of the extent of all the points. */
const RESOLUTION = 2 ** -29;

/** Coordinates are limited so that squares of distances fit float32. */
const LARGEST_COORDINATE = 1e15;

export function positionIn({ coordinates, dimensions }: Points, point: number): number[] {
  return [...coordinates.subarray(3 * point, 3 * point + dimensions)];
}

export function distanceIn({ coordinates }: Points, from: number, to: number): number {
  const x = coordinates[3 * from] - coordinates[3 * to];
  const y = coordinates[3 * from + 1] - coordinates[3 * to + 1];
  const z = coordinates[3 * from + 2] - coordinates[3 * to + 2];
  return Math.sqrt(x * x + y * y + z * z);
}

/** Returns the least coordinate along each axis, and the longest side of the box that holds the points. */
export function boundsOf({ coordinates }: Points): { least: number[]; extent: number } {
  const [least, most] = range(2).map(() => [...coordinates.subarray(0, 3)]);
  for (let place = 0; place < coordinates.length; place++) {
    least[place % 3] = Math.min(least[place % 3], coordinates[place]);
    most[place % 3] = Math.max(most[place % 3], coordinates[place]);
  }
  return { least, extent: Math.max(...most.map((own, axis) => own - least[axis])) || 1 };
}

/** Returns, for each point, the first of the points that coincide with it. That is usually the point itself. */
export function firstAtEachPlace(points: Points): Uint32Array {
  const { least, extent } = boundsOf(points);
  const cells = new Int32Array(3 * points.count).map(
    (_, place) => (points.coordinates[place] - least[place % 3]) / (extent * RESOLUTION) + 0.5,
  );
  // A Map with text for keys would take seconds for a million points.
  const digits = 33 - Math.clz32(points.count);
  const slots = new Int32Array(2 ** digits).fill(-1);
  const mix = (hash: number, cell: number): number => Math.imul(hash ^ (hash >>> 15) ^ cell, 0x9e3779b1);
  return new Uint32Array(points.count).map((_, point) => {
    const [x, y, z] = [cells[3 * point], cells[3 * point + 1], cells[3 * point + 2]];
    for (let slot = mix(mix(mix(mix(0, x), y), z), 0) >>> (32 - digits); ; slot = (slot + 1) % slots.length) {
      if (slots[slot] < 0) slots[slot] = point;
      const other = slots[slot];
      if (cells[3 * other] === x && cells[3 * other + 1] === y && cells[3 * other + 2] === z) return other;
    }
  });
}

export function requireFewPoints(count: number, subject: string): void {
  if (count > MOST_POINTS)
    throw new InputError(`${subject} has ${count} nodes, and the limit is ${MOST_POINTS}. Use fewer.`);
}

/**
 * Gathers the positions that a user gives for some nodes. Each must be two or three finite numbers, and no two
 * may coincide. Messages call the positions `subject`, and a node what `nameOf` returns.
 */
export function checkedPoints(
  count: number,
  positionOf: (node: number) => unknown,
  subject: string,
  nameOf: (node: number) => string = (node) => `node ${node}`,
): Points {
  requireFewPoints(count, subject);
  const coordinates = new Float64Array(3 * count);
  const spell = (position: ArrayLike<unknown>): string => `(${Array.from(position, String).join(", ")})`;
  let dimensions = 0;
  for (let node = 0; node < count; node++) {
    const position = positionOf(node) as ArrayLike<number>;
    const length = Array.isArray(position) || ArrayBuffer.isView(position) ? position.length : 0;
    dimensions ||= length;
    if (length !== dimensions || length < 2 || length > 3)
      throw new InputError(
        `${subject} gives ${length === 1 ? "one coordinate" : length > 0 ? `${length} coordinates` : "no list of coordinates"} for ${nameOf(node)}. Give every node [x, y], or every node [x, y, z].`,
      );
    for (let axis = 0; axis < length; axis++) {
      if (!(typeof position[axis] === "number" && Math.abs(position[axis]) <= LARGEST_COORDINATE))
        throw new InputError(
          `${subject} puts ${nameOf(node)} at ${spell(position)}, and coordinates must be finite numbers within ±1e15. Correct it, or leave that node out.`,
        );
      coordinates[3 * node + axis] = position[axis];
    }
  }
  const points = { count, dimensions: dimensions as 2 | 3, coordinates };
  const firsts = firstAtEachPlace(points);
  const repeats = firsts.filter((first, node) => first !== node).length;
  if (repeats === 0) return points;
  const node = firsts.findIndex((first, own) => first !== own);
  const [here, there] = [firsts[node], node].map((own) => spell(positionIn(points, own)));
  const place =
    here === there
      ? `coincide, at ${here}`
      : `all but coincide, at ${here} and ${there}, among points that span ${boundsOf(points).extent.toPrecision(3)}`;
  const others = repeats > 1 ? ` In all, ${repeats} nodes repeat an earlier position.` : "";
  throw new InputError(
    `In ${subject}, ${nameOf(firsts[node])} and ${nameOf(node)} ${place}.${others} Their errors would be one and the same. Merge them into one node, or move them apart.`,
  );
}
