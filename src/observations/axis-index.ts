/** Finds where a coordinate falls among the nodes of one axis. */
import { modulo } from "../support/arrays.ts";
import type { Axis, Variable } from "./layout.ts";

/**
 * A coordinate within this many cells of a node counts as on the node. So does one that float32 would round
 * to the node's coordinate.
 */
const ON_NODE = 1e-6;

/**
 * Converts a coordinate to a fractional index, or to NaN if it is outside the axis. On a periodic axis, an
 * index between size - 1 and size lies between the last node and the first. Between an outer node and the
 * edge of its cell, the index is that of the node.
 */
export function indexOn(axis: Axis, coordinate: number): number {
  const { size, coordinates, role, periodic } = axis;
  if (!coordinates) {
    const index =
      Math.abs(coordinate - Math.round(coordinate)) <= ON_NODE ? Math.round(coordinate) : coordinate;
    return index >= 0 && (periodic ? index < size : index <= size - 1) ? index : Number.NaN;
  }
  if (size === 1) return 0;
  const sign = Math.sign(coordinates[1] - coordinates[0]);
  const period =
    role === "longitude" ? 360 : (Math.abs(coordinates[size - 1] - coordinates[0]) * size) / (size - 1);
  const at = (index: number): number =>
    index < size ? sign * coordinates[index] : sign * coordinates[0] + period;
  const last = periodic ? size : size - 1;
  const rounding = role === "time" ? 0 : 2 ** -23 * Math.max(Math.abs(at(0)), Math.abs(at(last)));
  let sought = sign * coordinate;
  if (role === "longitude") {
    // Shift the longitude into the 360 degrees that are centred on the axis, since one of the two may run
    // from -180 and the other from 0.
    const lowest = periodic ? at(0) : (at(0) + at(last)) / 2 - 180;
    if (sought < at(0) || sought > at(last)) sought = lowest + modulo(sought - lowest, 360);
  } else if (periodic && isCovered(axis, coordinate) && sought < at(0)) sought += period;
  let [low, high] = [0, last];
  while (high - low > 1) {
    const middle = (low + high) >> 1;
    if (at(middle) <= sought) low = middle;
    else high = middle;
  }
  const width = at(high) - at(low);
  const share = (sought - at(low)) / width;
  // The levels of an atmosphere span several powers of ten, so each has a rounding of its own.
  const isLogarithmic = axis.vertical === "air pressure" && sign * at(low) > 0 && sign * at(high) > 0;
  const slack = Math.min(
    0.01,
    Math.max(ON_NODE, (isLogarithmic ? 2 ** -23 * Math.abs(sought) : rounding) / width),
  );
  if (Math.abs(share) <= slack) return low;
  if (Math.abs(share - 1) <= slack) return high % size;
  if (share > 0 && share < 1)
    return low + (isLogarithmic ? Math.log(sought / at(low)) / Math.log(at(high) / at(low)) : share);
  return !isCovered(axis, sign * sought) ? Number.NaN : share < 0 ? 0 : size - 1;
}

/** The reverse of `indexOn`. It gives NaN for an index that is off the axis. */
export function coordinateAt({ coordinates, size, periodic }: Axis, index: number): number {
  if (!coordinates) return index;
  if (!(index >= 0 && (periodic ? index < size : index <= size - 1))) return Number.NaN;
  const below = Math.min(Math.floor(index), size - 2);
  return coordinates[below] + (index - below) * (coordinates[below + 1] - coordinates[below]);
}

/** Whether a coordinate lies within the bounds of the axis's cells. They are often stored in float32. */
export function isCovered({ extent, role }: Axis, coordinate: number): boolean {
  if (!extent) return false;
  const slack = role === "time" ? 0 : 2 ** -23 * Math.abs(coordinate);
  return coordinate >= extent[0] - slack && coordinate <= extent[1] + slack;
}

/** A place between the last latitude of a global grid and the pole. */
export interface PolarCap {
  readonly latitude: Axis;
  readonly longitude: Axis;
  /** The index of that last latitude. */
  readonly row: number;
  /** The number of distinct longitudes, which leaves out a column that repeats the first. */
  readonly columns: number;
  /** The weight of the pole: 0 at the last latitude, and 1 at the pole. */
  readonly share: number;
}

/** Returns the number of distinct longitudes if the axis goes round the globe, and otherwise 0. */
function columnsRoundGlobe({ coordinates = [], size, periodic }: Axis): number {
  if (periodic) return size;
  for (let column = size - 1; column > 2; column--) {
    const span = Math.abs(coordinates[column] - coordinates[0]);
    if (span < 360 - 1e-4) return column === size - 1 ? 0 : column + 1;
  }
  return 0;
}

/** A grid counts as reaching a pole if its longitudes go round, and a further row of nodes would reach it. */
export function polarCapAt(variable: Variable, coordinateOn: (axis: Axis) => number): PolarCap | undefined {
  const [latitude, longitude] = ["latitude", "longitude"].map((role) =>
    variable.horizontal.find((axis) => axis.role === role),
  );
  if (!latitude?.coordinates || !longitude || latitude.size < 2) return undefined;
  const { coordinates, size } = latitude;
  const place = coordinateOn(latitude);
  const side = Math.sign(place);
  const [row, inner] = side * coordinates[0] > side * coordinates[size - 1] ? [0, 1] : [size - 1, size - 2];
  const [edge, step] = [side * coordinates[row], Math.abs(coordinates[row] - coordinates[inner])];
  const isBeyond = side * place > edge * (1 + 2 ** -23) && edge > 0;
  const reachesPole = 90 - edge <= 1.01 * step || isCovered(latitude, side * 90);
  const columns = isBeyond && reachesPole ? columnsRoundGlobe(longitude) : 0;
  if (columns === 0) return undefined;
  // East and north turn round the pole, so the mean of a vector's component round it means nothing.
  const share = variable.isComponent ? 0 : (side * place - edge) / (90 - edge);
  return { latitude, longitude, row, columns, share };
}
