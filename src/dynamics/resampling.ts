/** Maps that take the values along an axis to another number of nodes over the same domain. */
import type { Axis } from "../stencil/grid.ts";
import { denseMap, type Entry, type LineMap, sparseMap } from "../stencil/line-maps.ts";
import { modulo, range } from "../support/arrays.ts";

/**
 * The distance between the new nodes, in units of the old. The first nodes of both coincide, and so do the last ones
 * between walls.
 */
function strideOf({ size, periodic }: Axis, length: number): number {
  return periodic ? size / length : (size - 1) / Math.max(1, length - 1);
}

/** Interpolates linearly to the new nodes. */
export function samplingMap(axis: Axis, length: number): LineMap {
  const rows = range(length).map((node): Entry[] => {
    const place = node * strideOf(axis, length);
    const before = Math.floor(place + 1e-9);
    const past = Math.max(0, place - before);
    return past > 1e-9
      ? [
          [before, 1 - past],
          [(before + 1) % axis.size, past],
        ]
      : [[before, 1]];
  });
  return sparseMap(axis.size, rows);
}

/** Averages over the cell about each new node. A wall's node stands for the wall itself, and keeps its value. */
export function averagingMap(axis: Axis, length: number): LineMap {
  const stride = strideOf(axis, length);
  const rows = range(length).map((node): Entry[] =>
    axis.periodic || (node > 0 && node < length - 1)
      ? overlapsOf((node - 0.5) * stride + 0.5, stride).map(([cell, share]) => [
          modulo(cell, axis.size),
          share,
        ])
      : [[Math.round(node * stride), 1]],
  );
  return sparseMap(axis.size, rows);
}

/** Averages equally thick levels into another number of them. */
export function levelAveragingMap(levels: number, length: number): LineMap {
  return sparseMap(
    levels,
    range(length).map((level) => overlapsOf((level * levels) / length, levels / length)),
  );
}

/** Lists the cells that a stretch overlaps, each with its share of the stretch. Cell n runs from n to n + 1. */
function overlapsOf(start: number, width: number): Entry[] {
  return range(Math.ceil(width) + 1)
    .map((step): Entry => {
      const cell = Math.floor(start) + step;
      return [cell, (Math.min(cell + 1, start + width) - Math.max(cell, start)) / width];
    })
    .filter(([, share]) => share > 1e-9);
}

/**
 * Returns the map that resamples one axis to `length` nodes, keeping the waves that both grids can hold. On a
 * periodic axis the waves are Fourier modes. Between walls they are sines if the field is held at 0 on the
 * walls, and cosines otherwise.
 */
export function spectralMap({ size, periodic }: Axis, length: number, isHeld: boolean): LineMap {
  const [from, to] = periodic ? [size, length] : [2 * (size - 1), 2 * (length - 1)];
  const waves = Math.floor((Math.min(from, to) - 1) / 2);
  // This is the Dirichlet kernel. An axis with walls is treated as a ring that is mirrored at each wall.
  const kernel = (turns: number): number =>
    Math.abs(turns - Math.round(turns)) < 1e-12
      ? (2 * waves + 1) / from
      : Math.sin((2 * waves + 1) * Math.PI * turns) / (from * Math.sin(Math.PI * turns));
  return denseMap(length, size, (row, column) => {
    const [direct, mirrored] = [-1, 1].map((sign) => kernel(row / to + (sign * column) / from));
    if (periodic) return direct;
    if (isHeld) return row % (length - 1) === 0 ? 0 : direct - mirrored;
    return column % (size - 1) === 0 ? direct : direct + mirrored;
  });
}
