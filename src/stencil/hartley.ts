import { range } from "../support/arrays.ts";
import { InputError } from "../support/errors.ts";
import { denseMap, type Entry, type LineMap, LONGEST_DENSE_LINE, tabulatedMap } from "./line-maps.ts";

/** Up to this length one dense map, which vectorizes, beats several sparse ones. */
const LONGEST_DIRECT = 96;

/** The most nodes on a periodic axis. It limits memory: each stage's tables hold about ten numbers a node. */
const LONGEST_RING = 2 ** 20;

/**
 * The orthonormal Hartley transform of a ring, H(k) = sum of x(j) (cos + sin)(2 pi j k / n) / sqrt(n), as the
 * stages of a fast transform. It is real and its own inverse, and it diagonalizes any symmetric convolution.
 */
export function hartleyMaps(length: number): LineMap[] {
  const turn = (share: number): number => 2 * Math.PI * share;
  const wave = (j: number, k: number, count: number): number =>
    (Math.cos(turn(((j * k) % count) / count)) + Math.sin(turn(((j * k) % count) / count))) /
    Math.sqrt(length);
  if (length <= LONGEST_DIRECT) return [denseMap(length, length, (k, j) => wave(j, k, length))];

  // Block b of each stage holds the transform of the nodes b, b + stride, b + 2 stride, ...
  const [first, ...radices] = radicesOf(length);
  const stages = [
    tabulatedMap(length, length, first, (row) =>
      range(first).map((j) => [Math.floor(row / first) + (j * length) / first, wave(j, row % first, first)]),
    ),
  ];
  let size = first;
  for (const radix of radices) {
    const [part, whole] = [size, size * radix];
    stages.push(
      tabulatedMap(length, length, 2 * radix - 1, (row) => {
        const [block, k] = [Math.floor(row / whole), row % whole];
        const entries: Entry[] = [];
        for (let phase = 0; phase < radix; phase++) {
          const [start, angle] = [(block + (phase * length) / whole) * part, turn((phase * k) / whole)];
          entries.push([start + (k % part), Math.cos(angle)]);
          if (phase > 0) entries.push([start + ((whole - k) % part), Math.sin(angle)]);
        }
        return entries;
      }),
    );
    size = whole;
  }
  return stages;
}

/**
 * Splits a length into the radices of the transform's stages. The largest comes first, since the first stage
 * sums only half as many terms as a later stage of the same radix.
 */
function radicesOf(length: number): number[] {
  const radices: number[] = [];
  let rest = length;
  for (; rest % 4 === 0; rest /= 4) radices.push(4);
  for (let factor = 2; rest > 1 && length <= LONGEST_RING; factor++)
    for (; rest % factor === 0; rest /= factor) radices.push(factor);
  radices.sort((left, right) => right - left);
  if (length <= LONGEST_RING && radices[0] * length <= Math.max(LONGEST_DENSE_LINE ** 2, 8 * length))
    return radices;
  throw new InputError(
    `A periodic axis of ${length} nodes cannot be transformed: the limit is ${LONGEST_RING}, and past ` +
      `${LONGEST_DENSE_LINE} it must have small prime factors only. Choose a size such as a power of 2.`,
  );
}
