/**
 * Solves the symmetric eigenproblem by Householder reflections and implicit QL steps. Several filters solve
 * one with hundreds of rows in every cycle. The solver in ml-matrix is too slow for that: it walks down
 * columns, and cannot leave out the eigenvectors that the filters discard.
 */
import { range } from "../support/arrays.ts";

interface Tridiagonal {
  readonly diagonal: Float64Array;
  /** Entry i couples i and i + 1. */
  readonly beside: Float64Array;
}

/**
 * The most QL steps for one eigenvalue. Two is usual, and only a non-finite matrix needs more than thirty.
 */
const MOST_STEPS = 100;

/**
 * Returns every eigenvalue, largest first, and the rows of a matrix whose columns are the first `count`
 * eigenvectors. `lower` holds the rows of the matrix's lower triangle, and is overwritten.
 */
export function solveSymmetric(
  lower: Float64Array[],
  count: number,
): { values: number[]; rows: Float64Array[] } {
  const size = lower.length;
  const tridiagonal = reflect(lower);
  const iterations = rotate(tridiagonal);
  const { diagonal } = tridiagonal;
  const order = range(size).sort((left, right) => diagonal[right] - diagonal[left]);
  const rows = range(size).map(() => new Float64Array(count));
  for (const column of range(count)) rows[order[column]][column] = 1;
  // The steps are undone from last to first, which makes the cost proportional to the number of vectors.
  // The loops below take several rows at a time and may overrun, so spare rows follow the last.
  rows.push(...range(3).map(() => new Float64Array(count)));
  for (const { first, turns } of iterations.reverse())
    for (let step = 0; 2 * step < turns.length; step += 4) turnFour(rows, first + step, turns, 2 * step);
  const [overlaps, normal] = [new Float64Array(count), new Float64Array(size + 3)];
  for (let last = 1; last < size; last++) {
    normal.set(lower[last].subarray(0, last));
    overlaps.fill(0);
    for (let row = 0; row < last; row += 4) gatherFour(overlaps, rows, normal, row);
    for (let row = 0; row < last; row += 4) scatterFour(rows, overlaps, normal, row);
  }
  return { values: order.map((index) => diagonal[index]), rows: rows.slice(0, size) };
}

/**
 * Reduces the matrix to tridiagonal form by reflections I - u u'. Each row of `lower` is left holding the u
 * of its reflection, to the left of its diagonal.
 */
function reflect(lower: Float64Array[]): Tridiagonal {
  const size = lower.length;
  const [beside, image] = [new Float64Array(size), new Float64Array(size)];
  for (let last = size - 1; last > 0; last--) {
    const normal = lower[last].subarray(0, last);
    const scale = normal.reduce((total, value) => total + Math.abs(value), 0);
    if (scale === 0) continue;
    const edge = normal[last - 1] / scale;
    const length =
      (edge > 0 ? -1 : 1) * Math.sqrt(normal.reduce((total, value) => total + (value / scale) ** 2, 0));
    beside[last - 1] = length * scale;
    normal[last - 1] -= length * scale;
    const norm = Math.sqrt(length * (length - edge));
    for (let index = 0; index < last; index++) normal[index] = normal[index] / scale / norm;

    for (let row = 0; row < last; row++) image[row] = mirroredProduct(image, lower[row], normal, row);
    const half = normal.reduce((total, value, index) => total + value * image[index], 0) / 2;
    for (let row = 0; row < last; row++) image[row] -= half * normal[row];
    for (let row = 0; row < last; row++) subtractOuter(lower[row], normal, image, row);
  }
  return { diagonal: Float64Array.from(lower, (own, row) => own[row]), beside };
}

/**
 * Diagonalizes a tridiagonal matrix in place by QL steps. For each step it returns the first row, and the
 * cosine and sine of each rotation from that row on, padded with identity rotations to a multiple of four.
 */
function rotate({ diagonal, beside }: Tridiagonal): { first: number; turns: Float64Array }[] {
  const size = diagonal.length;
  const iterations: { first: number; turns: Float64Array }[] = [];
  let [shifted, largest] = [0, 0];
  for (let first = 0; first < size; first++) {
    largest = Math.max(largest, Math.abs(diagonal[first]) + Math.abs(beside[first]));
    const isCoupled = (row: number): boolean => Math.abs(beside[row]) > Number.EPSILON * largest;
    let end = first;
    while (end < size - 1 && isCoupled(end)) end++;
    for (let count = 0; isCoupled(first) && count < MOST_STEPS; count++) {
      // Wilkinson's shift: the eigenvalue of the leading 2 x 2 block that is nearer its corner.
      const gap = (diagonal[first + 1] - diagonal[first]) / (2 * beside[first]);
      const shift = diagonal[first] - beside[first] / (gap + (gap < 0 ? -1 : 1) * Math.hypot(gap, 1));
      for (let row = first; row < size; row++) diagonal[row] -= shift;
      shifted += shift;

      const turns = new Float64Array(8 * Math.ceil((end - first) / 4));
      for (let place = 2 * (end - first); place < turns.length; place += 2) turns[place] = 1;
      let [cosine, sine, pivot] = [1, 0, diagonal[end]];
      for (let row = end - 1; row >= first; row--) {
        const [coupling, carried] = [cosine * beside[row], cosine * pivot];
        const radius = Math.hypot(pivot, beside[row]);
        beside[row + 1] = sine * radius;
        sine = beside[row] / radius;
        cosine = pivot / radius;
        pivot = cosine * diagonal[row] - sine * coupling;
        diagonal[row + 1] = carried + sine * (cosine * coupling + sine * diagonal[row]);
        turns[2 * (row - first)] = cosine;
        turns[2 * (row - first) + 1] = sine;
      }
      [beside[first], diagonal[first]] = [sine * pivot, cosine * pivot];
      iterations.push({ first, turns });
    }
    diagonal[first] += shifted;
  }
  return iterations;
}

/**
 * Does one row's share of multiplying `vector` by a symmetric matrix stored as its lower triangle. It adds
 * the terms of the row's mirror image above the diagonal to `image`, and returns the sum of the row's own.
 */
function mirroredProduct(image: Float64Array, own: Float64Array, vector: Float64Array, row: number): number {
  const weight = vector[row];
  let total = own[row] * weight;
  for (let column = 0; column < row; column++) {
    const entry = own[column];
    total += entry * vector[column];
    image[column] += entry * weight;
  }
  return total;
}

function subtractOuter(own: Float64Array, left: Float64Array, right: Float64Array, row: number): void {
  const [first, second] = [left[row], right[row]];
  for (let column = 0; column <= row; column++) own[column] -= first * right[column] + second * left[column];
}

function turnFour(rows: Float64Array[], first: number, turns: Float64Array, place: number): void {
  const a = rows[first];
  const b = rows[first + 1];
  const c = rows[first + 2];
  const d = rows[first + 3];
  const e = rows[first + 4];
  const c0 = turns[place];
  const s0 = turns[place + 1];
  const c1 = turns[place + 2];
  const s1 = turns[place + 3];
  const c2 = turns[place + 4];
  const s2 = turns[place + 5];
  const c3 = turns[place + 6];
  const s3 = turns[place + 7];
  for (let column = 0; column < a.length; column++) {
    const v0 = a[column];
    const v1 = b[column];
    const v2 = c[column];
    const v3 = d[column];
    const v4 = e[column];
    const w1 = c0 * v1 - s0 * v0;
    const w2 = c1 * v2 - s1 * w1;
    const w3 = c2 * v3 - s2 * w2;
    a[column] = c0 * v0 + s0 * v1;
    b[column] = c1 * w1 + s1 * v2;
    c[column] = c2 * w2 + s2 * v3;
    d[column] = c3 * w3 + s3 * v4;
    e[column] = c3 * v4 - s3 * w3;
  }
}

function gatherFour(sums: Float64Array, rows: Float64Array[], weights: Float64Array, first: number): void {
  const a = rows[first];
  const b = rows[first + 1];
  const c = rows[first + 2];
  const d = rows[first + 3];
  const w0 = weights[first];
  const w1 = weights[first + 1];
  const w2 = weights[first + 2];
  const w3 = weights[first + 3];
  for (let column = 0; column < sums.length; column++)
    sums[column] += w0 * a[column] + w1 * b[column] + w2 * c[column] + w3 * d[column];
}

function scatterFour(rows: Float64Array[], sums: Float64Array, weights: Float64Array, first: number): void {
  const a = rows[first];
  const b = rows[first + 1];
  const c = rows[first + 2];
  const d = rows[first + 3];
  const w0 = weights[first];
  const w1 = weights[first + 1];
  const w2 = weights[first + 2];
  const w3 = weights[first + 3];
  for (let column = 0; column < sums.length; column++) {
    const own = sums[column];
    a[column] -= w0 * own;
    b[column] -= w1 * own;
    c[column] -= w2 * own;
    d[column] -= w3 * own;
  }
}
