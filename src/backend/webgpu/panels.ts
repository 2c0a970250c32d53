import type { Lanes } from "../../../shaders/kernel.ts";
import { range } from "../../support/arrays.ts";
import type { Storage } from "../matrix.ts";

/** Consecutive columns of a storage, in a buffer of their own. */
export interface Panel {
  readonly firstColumn: number;
  readonly columns: number;
  /** Numbers from one row to the next. Those past `columns` pad the last group and hold no data. */
  readonly stride: number;
  readonly bytes: number;
}

export interface ColumnRange {
  readonly first: number;
  readonly count: number;
}

export const BYTES_PER_NUMBER = 4;

/**
 * A matrix too large for one binding is cut between columns, since members are independent in all but the
 * products. Widths are powers of two, so that the cuts of matrices of different heights line up.
 */
export function panelsOf({ rows, columns }: Storage, bindingLimit: number): Panel[] {
  const widest = Math.max(1, bindingLimit / (rows * BYTES_PER_NUMBER));
  const width = padded(columns) <= widest ? columns : 2 ** Math.floor(Math.log2(widest));
  return range(Math.ceil(columns / width)).map((index) => {
    const count = Math.min(width, columns - index * width);
    const stride = padded(count);
    return { firstColumn: index * width, columns: count, stride, bytes: rows * stride * BYTES_PER_NUMBER };
  });
}

export function panelAt<Item extends Panel>(panels: readonly Item[], column: number): Item {
  return panels[Math.floor(column / panels[0].columns)];
}

/** Cuts the columns so that each range lies within one panel of every matrix, and is at most `widest` wide. */
export function columnRanges(matrices: readonly (readonly Panel[])[], widest: number): ColumnRange[] {
  const last = matrices[0][matrices[0].length - 1];
  const columns = last.firstColumn + last.columns;
  const width = Math.min(widest, ...matrices.map(([first]) => first.columns));
  return range(Math.ceil(columns / width)).map((index) => ({
    first: index * width,
    count: Math.min(width, columns - index * width),
  }));
}

/** The widest group that every matrix has aligned at this column. */
export function commonLanes(matrices: readonly (readonly Panel[])[], column: number): Lanes {
  return Math.min(4, ...matrices.map((panels) => panelAt(panels, column).stride)) as Lanes;
}

/** One and two columns go unpadded, so that a single state wastes no lanes. */
function padded(columns: number): number {
  return columns <= 2 ? columns : Math.ceil(columns / 4) * 4;
}
