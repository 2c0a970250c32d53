import { readFileSync } from "node:fs";
import { Matrix } from "ml-matrix";
import { parseNpy } from "../../src/index.ts";

/** Uniform on (-1, 1) and exact in float32, from a generator that shares nothing with the engine's. */
export function randomValues(count, seed) {
  let state = Math.imul(seed + 1, 0x9e3779b1);
  return Float32Array.from({ length: count }, () => {
    state = (Math.imul(state, 1664525) + 1013904223) | 0;
    return (state ^ (state >>> 15)) / 2 ** 31;
  });
}

export const randomMatrix = (rows, columns, seed) =>
  Matrix.from1DArray(rows, columns, randomValues(rows * columns, seed));

export const dot = (left, right) =>
  Array.from(left).reduce((total, value, index) => total + value * right[index], 0);

export const length = (values) => Math.sqrt(dot(values, values));

/** Relative L2 distance, of arrays or matrices. */
export function relativeError(actual, expected) {
  const [left, right] = [actual, expected].map((values) => values.to1DArray?.() ?? values);
  if (left.length !== right.length) throw new Error(`${left.length} values against ${right.length}`);
  let [gap, size] = [0, 0];
  for (let index = 0; index < left.length; index++) {
    gap += (left[index] - right[index]) ** 2;
    size += right[index] ** 2;
  }
  return gap === 0 ? 0 : Math.sqrt(gap / size);
}

export const median = (values) => values.toSorted((left, right) => left - right)[values.length >> 1];

export const fixturePath = (name) => new URL(`../fixtures/${name}.npy`, import.meta.url);

export const fixture = (name) => parseNpy(readFileSync(fixturePath(name))).values;

export const toDevice = (scheduler, matrix) =>
  scheduler.matrix("test", matrix.rows, matrix.columns, () => matrix.to1DArray());

export const toHost = async (scheduler, matrix) =>
  Matrix.from1DArray(matrix.rows, matrix.columns, await scheduler.read(matrix));

/** Writes named numbers on one line, for a test's annotation. */
export const figures = (named) =>
  Object.entries(named)
    .map(([name, value]) => `${name} ${Number(value?.toPrecision(3))}`)
    .join(", ");
