/** Chooses the extent of a map of observations, and averages their innovations by place or by cell. */
import { modulo, range, remember } from "../support/arrays.ts";
import { type Columns, tidy } from "./feedback-columns.ts";

export type Span = readonly [least: number, most: number];

/** The mean and the RMS of the `count` innovations at a place, or in the cell about it. */
export interface Spot {
  readonly x: number;
  readonly y: number;
  readonly count: number;
  readonly mean: number;
  readonly rms: number;
}

export type Position = (row: number) => number;

/** Observations that leave no gap of this many degrees of longitude go right round the globe. */
const LEAST_GAP = 30;

export function spanOf(rows: readonly number[], position: Position): Span {
  let [least, most] = [Number.POSITIVE_INFINITY, Number.NEGATIVE_INFINITY];
  for (const row of rows) {
    least = Math.min(least, position(row));
    most = Math.max(most, position(row));
  }
  return [least, most];
}

/** Returns longitudes that run without a break across the observations, by cutting the globe in their widest gap. */
export function unbrokenLongitudes({ across }: Columns, rows: readonly number[]): Position {
  const isTaken = new Uint8Array(360);
  for (const row of rows) isTaken[modulo(Math.floor(across[row]), 360)] = 1;
  const taken = range(360).filter((degree) => isTaken[degree]);
  const gaps = taken.map((degree, index) => modulo(degree - (taken.at(index - 1) as number), 360) || 360);
  const widest = Math.max(...gaps);
  const regional = modulo(taken[gaps.indexOf(widest)] + 180, 360) - 180;
  // A global map keeps the convention of its file.
  const west = widest >= LEAST_GAP ? regional : rows.some((row) => across[row] > 180) ? 0 : -180;
  return (row) => across[row] - 360 * Math.floor((across[row] - west) / 360);
}

/** Averages the rows that share a position. It gives up, with undefined, on finding more than `most` places. */
export function spotsOf(
  { innovation }: Columns,
  rows: readonly number[],
  across: Position,
  up: Position,
  most = Number.POSITIVE_INFINITY,
): Spot[] | undefined {
  const places = new Map<number, Map<number, { count: number; total: number; squares: number }>>();
  let found = 0;
  for (const row of rows) {
    const column = remember(places, across(row), () => new Map());
    const sums = remember(column, up(row), () => ({ count: 0, total: 0, squares: 0 }));
    if (sums.count++ === 0 && ++found > most) return undefined;
    sums.total += innovation[row];
    sums.squares += innovation[row] ** 2;
  }
  return [...places].flatMap(([x, column]) =>
    Array.from(column, ([y, { count, total, squares }]) => ({
      x: tidy(x),
      y: tidy(y),
      count,
      mean: total / count,
      rms: Math.sqrt(squares / count),
    })),
  );
}

/** Returns the first round number that is not below `value`. */
export function roundUp(value: number, steps: readonly number[] = [1, 2, 2.5, 5, 10]): number {
  const power = Math.floor(Math.log10(value));
  return steps.map((step) => Number(`${step}e${power}`)).find((round) => round >= value) ?? value;
}

/** Equal cells along one axis, whose edges are multiples of their size. */
export interface CellAxis {
  readonly size: number;
  readonly count: number;
  readonly span: Span;
  /** Gives the middle of the cell that holds a row. */
  readonly middle: Position;
}

export function cellsAlong([least, most]: Span, size: number, position: Position): CellAxis {
  const first = Math.floor(least / size);
  const count = Math.max(1, Math.ceil(most / size) - first);
  return {
    size,
    count,
    span: [first * size, (first + count) * size],
    middle: (row) => (Math.min(Math.floor(position(row) / size), first + count - 1) + 0.5) * size,
  };
}

/** More crosses than this would hide what lies under them. */
const MOST_CROSSES = 150;

/** Places the crosses for rejected observations, and words what they stand for. */
export function crossesOf(
  columns: Columns,
  rejected: readonly number[],
  places: readonly [Position, Position],
  cells: readonly [Position, Position],
): { crosses: Spot[]; meaning: string } {
  const each = spotsOf(columns, rejected, ...places, MOST_CROSSES);
  if (each) return { crosses: each, meaning: "rejected" };
  const all = spotsOf(columns, rejected, ...cells) ?? [];
  if (all.length <= MOST_CROSSES) return { crosses: all, meaning: "a cell with rejected observations" };
  // Cells that tie at the limit are all left out, since a choice among them would show a false pattern.
  const tie = all.map(({ count }) => count).sort((left, right) => right - left)[MOST_CROSSES];
  const crosses = all.filter(({ count }) => count > tie);
  return crosses.length > 0
    ? {
        crosses,
        meaning: `a cell with ${tie + 1} or more rejected (${all.length - crosses.length} with fewer are not marked)`,
      }
    : { crosses, meaning: `rejected in ${all.length} cells, too many to mark` };
}
