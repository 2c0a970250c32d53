/**
 * Both back ends cut a wide matrix between columns into panels: WebGPU so that each panel fits a binding, and
 * the CPU so that it stays in cache. They can because only the products combine different members.
 */

import { range } from "../support/arrays.ts";
import type { Values } from "../support/precision.ts";

/** Consecutive columns of a storage, held together row by row. */
export interface Panel {
  readonly firstColumn: number;
  readonly columns: number;
  /** The distance between rows, in numbers. Any numbers past `columns` pad the row to whole vectors. */
  readonly stride: number;
}

/** Columns that lie within one panel of every operand, and the narrowest stride among those panels. */
export interface Slab {
  readonly first: number;
  readonly count: number;
  readonly narrowest: number;
}

/**
 * Cuts columns into panels no wider than `widest`. If more than one is needed, their width is a power of two,
 * so that the cuts line up between matrices of different heights.
 */
export function cutColumns(columns: number, widest: number, padded: (columns: number) => number): Panel[] {
  const width = padded(columns) <= widest ? columns : 2 ** Math.floor(Math.log2(Math.max(1, widest)));
  return range(Math.ceil(columns / width)).map((index) => {
    const count = Math.min(width, columns - index * width);
    return { firstColumn: index * width, columns: count, stride: padded(count) };
  });
}

export function panelAt<Item extends Panel>(panels: readonly Item[], column: number): Item {
  return panels[Math.floor(column / panels[0].columns)];
}

export function slabsOf(matrices: readonly (readonly Panel[])[], widest: number): Slab[] {
  const last = matrices[0][matrices[0].length - 1];
  const columns = last.firstColumn + last.columns;
  const width = Math.min(widest, ...matrices.map(([first]) => first.columns));
  return range(Math.ceil(columns / width)).map((index) => ({
    first: index * width,
    count: Math.min(width, columns - index * width),
    narrowest: Math.min(...matrices.map((panels) => panelAt(panels, index * width).stride)),
  }));
}

/** Copies rows between a panel's layout and the host's. */
export function copyRows(
  target: { values: Values | Uint32Array; start: number; stride: number },
  source: { values: ArrayLike<number>; start: number; stride: number },
  rows: number,
  columns: number,
): void {
  const [to, from] = [target.values, source.values];
  if (
    target.stride === columns &&
    source.stride === columns &&
    source.start === 0 &&
    from.length === rows * columns
  ) {
    to.set(from, target.start);
    return;
  }
  for (let row = 0; row < rows; row++) {
    const toStart = target.start + row * target.stride;
    const fromStart = source.start + row * source.stride;
    for (let column = 0; column < columns; column++) to[toStart + column] = from[fromStart + column];
  }
}
