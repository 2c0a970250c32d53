import type { Values } from "./precision.ts";

export function range(count: number): number[] {
  const indices: number[] = [];
  for (let index = 0; index + 1 <= count; index++) indices.push(index);
  return indices;
}

export function sum(values: Iterable<number>): number {
  let total = 0;
  for (const value of values) total += value;
  return total;
}

/** Returns the largest value, or 0 if there is none above 0. */
export function largest(values: Iterable<number>): number {
  let most = 0;
  for (const value of values) most = Math.max(most, value);
  return most;
}

/** Returns the middle value, or the lower of the two middle ones. With no values it returns NaN. */
export function median(values: ArrayLike<number>): number {
  return Float64Array.from(values).sort()[(values.length - 1) >> 1] ?? Number.NaN;
}

export function product(values: readonly number[]): number {
  return values.reduce((total, value) => total * value, 1);
}

export function chunksOf<Item>(items: readonly Item[], length: number): Item[][] {
  return range(Math.ceil(items.length / length)).map((index) =>
    items.slice(index * length, (index + 1) * length),
  );
}

/** The remainder with the sign of the divisor, for periodic indices. */
export function modulo(value: number, divisor: number): number {
  return ((value % divisor) + divisor) % divisor;
}

/** Transposes a row-major table. Files hold one member after another, the device one node after another. */
export function transposeValues(
  values: ArrayLike<number>,
  rows: number,
  columns: number,
  result: Values,
): Values {
  const tile = 64;
  for (let first = 0; first < columns; first += tile) {
    const end = Math.min(columns, first + tile);
    for (let row = 0; row < rows; row++) {
      for (let column = first; column < end; column++)
        result[column * rows + row] = values[row * columns + column];
    }
  }
  return result;
}

/** Returns the value stored under `key`. On the first request it calls `make` and stores the result. */
export function remember<Key, Value>(
  table: { get(key: Key): Value | undefined; set(key: Key, value: Value): unknown },
  key: Key,
  make: () => Value,
): Value {
  let value = table.get(key);
  if (value === undefined) {
    value = make();
    table.set(key, value);
  }
  return value;
}

export function groupBy<Item, Key>(items: Iterable<Item>, keyOf: (item: Item) => Key): Map<Key, Item[]> {
  const groups = new Map<Key, Item[]>();
  for (const item of items) remember(groups, keyOf(item), () => []).push(item);
  return groups;
}

/** Wraps `compute` so that a call with the same argument as the previous call reuses its result. */
export function lastResultOf<Argument, Result>(
  compute: (argument: Argument) => Result,
): (argument: Argument) => Result {
  let last: { argument: Argument; result: Result } | undefined;
  return (argument) => {
    if (!last || last.argument !== argument) last = { argument, result: compute(argument) };
    return last.result;
  };
}
